from wordloop_models.tracking.template import ResponseTemplate
from wordloop_server.storage.accounts import Accounts
from wordloop_server.storage.audit import Audit
from wordloop_server.storage.courses import Courses
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.database import Database
from wordloop_server.storage.devices import Devices
from wordloop_server.storage.naming_protocols import NamingProtocols
from wordloop_server.storage.patients import Patients
from wordloop_server.storage.picture_sets import PictureSets
from wordloop_server.storage.rigs import Rigs
from wordloop_server.storage.sessions import Sessions
from wordloop_server.storage.shelf import Shelf
from wordloop_server.storage.studies import Studies
from wordloop_server.storage.voices import Voices


class Store:
    """Everything in one data folder."""

    def __init__(self, data: DataDir) -> None:
        self.data = data
        self.database = database = Database(data.database)
        self.patients = Patients(data, database)
        self.sessions = Sessions(data, database)
        self.accounts = Accounts(database)
        self.devices = Devices(database)
        self.studies = Studies(database)
        self.courses = Courses(database)
        self.rigs = Rigs(data)
        self.naming_protocols = NamingProtocols(data)
        self.picture_sets = PictureSets(data)
        self.voices = Voices(data)
        self.templates = Shelf(data.path / "templates", ResponseTemplate, "tracking template")
        self.audit = Audit(database)
