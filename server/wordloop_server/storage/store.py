from collections.abc import Callable

from wordloop.tracking.norms import Norms
from wordloop_models.naming.template import NamingTemplate
from wordloop_models.tracking.template import ResponseTemplate
from wordloop_server.storage.accounts import Accounts
from wordloop_server.storage.audit import Audit
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.database import Database
from wordloop_server.storage.devices import Devices
from wordloop_server.storage.held_files import drop_other_sessions_eeg
from wordloop_server.storage.naming_protocols import NamingProtocols
from wordloop_server.storage.patients import Patients
from wordloop_server.storage.picture_sets import PictureSets
from wordloop_server.storage.rigs import Rigs
from wordloop_server.storage.scripts import Scripts
from wordloop_server.storage.sessions import Sessions
from wordloop_server.storage.shelf import Shelf
from wordloop_server.storage.studies import Studies
from wordloop_server.storage.voices import Voices
from wordloop_stimuli.neuromodulation.gate_messages import comparison_name


class Store:
    """Everything in one data folder."""

    def __init__(self, data: DataDir) -> None:
        data.check_whole()
        self.data = data
        self.database = database = Database(data.database)
        self.patients = Patients(data, database)
        self.sessions = Sessions(data, database)
        self.accounts = Accounts(database)
        self.devices = Devices(database)
        self.studies = Studies(database)
        self.rigs = Rigs(data)
        self.naming_protocols = NamingProtocols(data)
        self.picture_sets = PictureSets(data)
        self.scripts = Scripts(data)
        self.voices = Voices(data)
        self.templates = Shelf(data.path / "templates", ResponseTemplate, "tracking template")
        self.naming_templates = Shelf(
            data.path / "templates" / "naming", NamingTemplate, "naming template"
        )
        self.norms = Shelf(data.path / "templates" / "norms", Norms, "norms file")
        self.audit = Audit(database)

    def catch_up(self, report: Callable[[str], None], *, afresh: bool = False) -> None:
        """Take in what happened unseen: crashes, `naming live`, and folders that were copied in."""
        self.sessions.index.catch_up(report, afresh=afresh)
        self.reveal_unblinded()
        drop_other_sessions_eeg(self.data)

    def reveal_unblinded(self) -> None:
        """Pass every unblinding on to its sessions' folders, which then stand alone."""
        query = "SELECT id FROM courses WHERE NOT json_extract(body, '$.blinded')"
        courses = [comparison_name(course=row["id"]) for row in self.database.rows(query)]
        studies = [comparison_name(study=s.name) for s in self.studies.all() if not s.blinded]
        self.sessions.reveal(courses + studies)
