"""Removes everything that is kept about a patient."""

import re
import shutil

from wordloop.errors import InputError
from wordloop.session.folder import SessionFolder
from wordloop_server.storage.store import Store

ERASED = "(a deleted patient)"


def erase_patient(store: Store, code: str, by: str) -> None:
    """Files are deleted before rows, so that an interrupted deletion still shows and can be
    rerun."""
    code = store.patients.get(code).code
    store.catch_up(lambda _: None)
    folders = [store.data.session(session.id) for session in store.sessions.all(code)]
    folders += [folder for folder in store.data.sessions() if _belongs_to(folder, code)]
    sessions = {folder.path.name for folder in folders}
    # Drafts are what a crash left half written, and may be anyone's.
    for path in (*(folder.path for folder in folders), store.data.drafts):
        if path.exists():
            shutil.rmtree(path.resolve())
        path.unlink(missing_ok=True)  # a link to a folder on another disk
    for draft in store.data.path.glob("models/.*.tmp"):
        draft.unlink(missing_ok=True)
    store.picture_sets.erase_own(code)
    for model in store.patients.models(code):
        store.data.model_file(model.sha256).unlink(missing_ok=True)
    with store.database.transaction() as connection:
        # The log still says who did what and when, but no longer to whom.
        scrub = "UPDATE audit SET subject = ? WHERE "
        connection.execute(scrub + "subject = ? COLLATE NOCASE", (ERASED, f"patient {code}"))
        connection.executemany(
            scrub + "instr(subject, ?)", [(ERASED, session) for session in sessions]
        )
        # People type codes into free text too, such as the reason for an unblinding.
        mention = re.compile(rf"(?<!\w){re.escape(code)}(?!\w)", re.IGNORECASE)
        unblindings = connection.execute("SELECT * FROM audit WHERE action = 'unblinded'")
        for line in unblindings.fetchall():
            study, colon, reason = line["subject"].partition(": ")
            blanked = study + colon + mention.sub(ERASED, reason)
            connection.execute(scrub + "id = ?", (blanked, line["id"]))
        # A study's report must be able to say that it has lost someone, and from which arms.
        connection.execute(
            "INSERT INTO deleted_enrolments SELECT study, json_group_array(arm) FROM allocations "
            "WHERE patient = ? AND confirmed GROUP BY study",
            (code,),
        )
        connection.execute("DELETE FROM allocations WHERE stratum = ?", (code.casefold(),))
        # Where patients are randomised, this one's place in the sequence stays used.
        forget = "UPDATE allocations SET session = NULL, patient = NULL WHERE patient = ?"
        connection.execute(forget, (code,))
        connection.execute("DELETE FROM patients WHERE code = ?", (code,))
    store.audit.add(by, "deleted a patient", code)


def _belongs_to(folder: SessionFolder, code: str) -> bool:
    """A copy of a session is in no index, so only its header can tell."""
    try:
        return (folder.header.patient or "").casefold() == code.casefold()
    except InputError:
        return False
