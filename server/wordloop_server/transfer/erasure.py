"""Removes everything that is kept about a patient."""

import re
import shutil

from wordloop_server.storage.store import Store

ERASED = "(a deleted patient)"


def erase_patient(store: Store, code: str, by: str) -> None:
    """Files are deleted before rows, so that an interrupted deletion still shows and can be
    rerun."""
    code = store.patients.get(code).code
    store.sessions.catch_up(lambda _: None)
    sessions = [session.id for session in store.sessions.all(code)]
    for folder in (
        *(store.data.session(session).path for session in sessions),
        store.data.path / "drafts",
    ):
        if folder.exists():
            shutil.rmtree(folder)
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
        connection.execute("DELETE FROM allocations WHERE stratum = ?", (code.casefold(),))
        connection.execute("DELETE FROM patients WHERE code = ?", (code,))
    store.audit.add(by, "deleted a patient", code)
