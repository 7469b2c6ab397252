"""A caseload, its own photographs, sentences and second raters, against `wordloop serve`."""

import contextlib
import csv
import io

import PIL.Image
import pytest
import soundfile

from tests.support.processes import serving, until, wordloop_json
from tests.support.synthetic_speech import synthesise
from tests.support.visit import screen, sign_in_as
from wordloop_server.courses.plan import CoursePlan
from wordloop_server.demo.course import simulate_course
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store

pytestmark = pytest.mark.slow
SMALL = {"n_words": 6, "list_size": 3, "baseline_probes": 2, "treatment_visits": 1, "showings": 1}
SPANISH = ["La música suena", "Quiero un café", "El árbol es verde", "Mañana comeré pescado"]
SPANISH += ["Mi hermana trabaja", "Necesito ayuda"]


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    store = Store(DataDir(data := tmp_path_factory.mktemp("courses")))
    store.patients.add("LATE")
    simulate_course(store, "LATE", CoursePlan(**SMALL), 1)
    with serving("serve", data) as running, contextlib.closing(screen(running)):
        yield running


def planned(served, code, language="en", **plan):
    served.http.post("/api/patients", json={"code": code})
    served.call("PUT", f"/patients/{code}/language", {"language": language})
    return served.call("POST", f"/patients/{code}/courses", SMALL | plan)["id"]


def take_step(served, code, score):
    """Starts the step that the caseload shows, and returns its trials' addresses."""
    (step,) = (own for own in served.get("/caseload") if own["patient"] == code)
    served.call("POST", f"/courses/{step['course']}/start", {"step": step["due"]["number"]})
    addresses, last = [], None
    for _ in range(step["due"]["n_pictures"]):
        state = until(
            lambda last=last: (s := served.state)["activity"]["trial"] not in (None, last) and s
        )
        last = state["activity"]["trial"]
        addresses.append(f"/sessions/{state['session']['id']}/trials/{last}")
        score(addresses[-1], state["activity"])
    until(lambda: not served.state["activity"])
    return addresses


def missed(served):
    return lambda trial, _: served.call("PUT", f"{trial}/outcome", {"outcome": "semantic"})


def table_of(served, course):
    text = served.http.get(f"/api/courses/{course}/probes.csv").content.decode("utf-8-sig")
    return list(csv.DictReader(text.splitlines()))


def test_the_overdue_come_first_and_a_finished_probe_does_not_block_the_next_patient(served):
    pool = ["dog", "cat", "house", "apple", "hat", "lion"]
    course = planned(served, "ANA", "es", pool=pool, n_words=60)
    assert served.get("/caseload")[0]["patient"] == "LATE"
    take_step(served, "ANA", missed(served))
    rows = table_of(served, course)
    assert {row["picture"] for row in rows} == set(pool)
    assert {"perro", "león"} < {row["item"] for row in rows}
    take_step(served, "LATE", missed(served))
    assert served.call("PUT", "/next-patient", {"patient": "ANA"})["session"] is None


def test_a_plan_that_cannot_be_met_or_is_in_another_language_gets_a_notice(served):
    served.call("POST", "/picture-sets/OpenMoji/copy", {"name": "English"})
    served.call("POST", "/patients", {"code": "EVA"})
    served.call("PUT", "/patients/EVA/language", {"language": "es"})
    plan = {"picture_set": "English", "n_words": 6}
    served.call("POST", "/patients/EVA/courses", plan)
    told = served.state["notices"][-1]["message"]
    assert "cannot fill 2 lists of 10" in told
    assert "at least 6 in each" in told
    assert "English" in told


def test_a_patients_own_photograph_is_theirs_alone_and_goes_with_them(served):
    served.call("POST", "/picture-sets/OpenMoji/copy", {"name": "Family"})
    for code in ("OWNER", "OTHER"):
        served.call("POST", "/patients", {"code": code})
    photo, address = io.BytesIO(), "/picture-sets/Family/pictures"
    PIL.Image.new("RGB", (30, 20), "red").save(photo, "JPEG")
    query = "target=Rosa&file_name=a.jpg&patient=owner"
    image = served.http.post(f"/api{address}?{query}", content=photo.getvalue()).json()["image"]
    pool = {"picture_set": "Family", "pool": ["Rosa", "dog", "cat", "house", "apple", "hat"]}
    served.call("POST", "/patients/OTHER/courses", SMALL | pool, 422)
    planned(served, "OWNER", **pool)
    take_step(served, "OWNER", missed(served))
    served.call("DELETE", f"{address}?id=dog", status=409)
    served.call("DELETE", "/patients/OWNER")
    served.call("DELETE", f"{address}?id=dog")
    assert not {"Rosa", "dog"} & {own["id"] for own in served.get("/picture-sets/Family")}
    assert not [path for path in served.data_dir.rglob("*") if image[:20] in path.name]


def test_agreement_keeps_the_first_scores_and_is_hidden_until_the_rater_finishes(served):
    course = planned(served, "RATED")
    first, second, third, *_ = take_step(served, "RATED", missed(served))
    folder = DataDir(served.data_dir).session(first.split("/")[2])
    folder.response_file(1).parent.mkdir(exist_ok=True)
    for number in (1, 2, 3):
        folder.response_file(number).write_bytes(b"")
        served.call("PUT", f"{first[:-1]}{number}/said", {"text": "a word"})
    rater, rating = sign_in_as(served, "rater", "rater"), "/api/patients/RATED/second-rating"

    def rate(trial, method="PUT", outcome="correct"):
        body = {"outcome": outcome} if method == "PUT" else None
        done = served.http.request(method, f"/api{trial}/second-outcome", json=body, headers=rater)
        return done.status_code

    assert [rate(first), rate(second), rate(second, "DELETE")] == [204] * 3
    seen = served.http.get(f"{rating}?course={course}", headers=rater).json()
    assert (seen["agreement"], seen["under_way"], seen["n_left"]) == (None, True, 2)
    assert rate(second) == rate(second, outcome="semantic") == 204
    served.call("PUT", f"{first}/outcome", {"outcome": "correct"})
    served.http.post(f"{rating}/finish?course={course}", headers=rater)
    found = served.http.get(rating, headers=rater).json()["agreement"]
    assert (found["n_answers"], found["correct"]["share"], found["n_changed"]) == (2, 0, 2)
    assert (rate(third), rate(first, "DELETE")) == (409, 409)


def test_a_spanish_script_is_made_from_a_recording_and_trained_to_its_answer(served, tmp_path):
    text = " ".join(f"{sentence}." for sentence in SPANISH)
    sound = synthesise(text, "es", 190)[0].as_wav()
    for address, content in (
        ("/stories/frases.wav", sound),
        ("/stories/frases.wav/text?language=es", text.encode()),
    ):
        assert (done := served.http.put(f"/api{address}", content=content)).is_success, done.text
        until(lambda: (served.state["job"] or {}).get("state") != "running", 300)
    served.call("POST", "/scripts", {"name": "Frases", "story": "frases.wav"})
    until(lambda: "Frases" in served.get("/scripts"), 300)
    sentences = served.get("/scripts/Frases")["sentences"]
    assert [len(own["beats"]) for own in sentences] == [2, 2, 3, 3, 2, 2]
    beats = "/scripts/Frases/sentences/s1/beats"
    served.call("PUT", beats, {"seconds": [99]}, 422)
    assert served.call("PUT", beats, {"seconds": [0.9, 0.3]})["beats"] == [0.3, 0.9]
    heard = served.http.get("/api/scripts/Frases/sentences/s1/sound?beats=stress").content
    assert soundfile.info(io.BytesIO(heard)).duration > 0.9

    conditions = [{"treated": True, "beats": beats} for beats in ("stress", "none")]
    course = planned(served, "LUZ", "es", script="Frases", conditions=conditions)
    served.call("PUT", beats, {"seconds": [0.3]}, 409)
    trained = set()

    def says(n_correct):
        def score(trial, block):
            words = block["words"]
            if block["course"]["treating"]:
                trained.add(words[0])
            marks = [n < n_correct + (words[0] in trained) for n in range(len(words))]
            served.call("PUT", f"{trial}/words", {"correct": [*marks, True]}, 422)
            served.call("PUT", f"{trial}/words", {"correct": marks})

        return score

    def skip():
        due = served.get("/patients/LUZ/courses")[0]["due"]
        served.call("POST", f"/courses/{course}/skip", {"step": due["number"]})

    take_step(served, "LUZ", says(1))
    skip()
    take_step(served, "LUZ", says(1))  # the lists
    for _ in range(3):
        take_step(served, "LUZ", says(1))
    (page,) = served.get("/patients/LUZ/courses")[0]["comparisons"]
    rows = table_of(served, course)
    counts = [(row["phase"], row["words_correct"]) for row in rows]
    assert counts == [("baseline", "1")] * 6 + [("treatment", "2")] * 6
    assert {row["item"].rstrip(".") for row in rows} == set(SPANISH)
    (tmp_path / "probes.csv").write_bytes(
        served.http.get(f"/api/courses/{course}/probes.csv").content
    )
    assert wordloop_json("progress", tmp_path / "probes.csv")["comparisons"] == [page]
    assert "too short to rule out chance" in served.http.get(f"/api/courses/{course}/summary").text
    assert 'lang="es"' in served.http.get(f"/api/courses/{course}/handout").text
