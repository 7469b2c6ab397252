"""The public analysis of a cohort."""

import contextlib
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wordloop.calls import reproducible
from wordloop.cohort.clusters import ClusterTests, Permuting
from wordloop.cohort.conditions import ByCondition, ask_about_grades, compare_peaks
from wordloop.cohort.findings import Findings
from wordloop.cohort.learning import read_courses
from wordloop.cohort.measuring import Measured, SessionRequest
from wordloop.cohort.norming import ask_about_retest, comparable_visits, norms_of, read_ages
from wordloop.cohort.participants import read_visits
from wordloop.cohort.people import gather, put_on_one_scale, read_answers
from wordloop.cohort.questions import Asking, Questions, check_questions
from wordloop.cohort.responses import Responses
from wordloop.cohort.running import Workers, measure_all
from wordloop.cohort.summary import Cohort, CohortSummary, Failure, cohort_tables
from wordloop.errors import InputError
from wordloop.files import write_whole
from wordloop.inputs import PathLike
from wordloop.tables.writing import write_table
from wordloop.tracking.norms import Norms
from wordloop.tracking.preset import find_preset
from wordloop_acquisition.profiles import Rig
from wordloop_acquisition.wording import counted
from wordloop_models.naming.validation import Progress, no_progress
from wordloop_stimuli.speech.features import Language

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_FIGURES = ("tracking", "responses", "scores", "conditions", "behaviour")


class CohortResult:
    """The statistics of a group, from `analyze`.

    ``print(result)`` gives the command's summary. The objects in these attributes have the
    command's JSON keys as their own attributes.

    Attributes
    ----------
    findings : list
        Each has its ``test``, ``question``, ``measure``, ``estimate``, ``interval``, ``p_value``,
        ``q_value`` (corrected for false discoveries) and ``significant``.
    tracking : dict
        For each participant, the held-out r of each measure.
    failed : list
        The sessions that could not be analysed, each with its ``participant`` and ``fault``.
    notes : list of str
        Whatever was left out or could not be tested.
    """

    def __init__(self, summary: CohortSummary, cohort: Cohort, norms: Norms | None) -> None:
        self._summary, self._cohort, self._norms = summary, cohort, norms
        self.findings, self.tracking = summary.findings, summary.tracking
        self.failed, self.notes = summary.failed, summary.notes

    def __repr__(self) -> str:
        n_significant = sum(finding.significant for finding in self.findings)
        return (
            f"<CohortResult | {len(self.tracking)} {'simulated ' * self._summary.simulated}people, "
            f"{n_significant} of {len(self.findings)} tests significant, "
            f"{counted(len(self.failed), 'session')} failed>"
        )

    def __str__(self) -> str:
        return "\n".join(self._summary.lines())

    def to_dict(self) -> dict[str, Any]:
        """Return what ``wordloop cohort --json`` prints.

        Returns
        -------
        dict
        """
        return self._summary.model_dump(mode="json")

    def to_data_frame(self, table: str = "findings") -> "pandas.DataFrame":
        """Return one of the tables that `save` writes.

        Parameters
        ----------
        table : {"findings", "tracking", "failed"}
            A row for each test, for each participant and measure, or for each failed session.

        Returns
        -------
        pandas.DataFrame
        """
        import pandas

        tables = cohort_tables(self._summary)
        if table not in tables:
            raise InputError(f"There is no table {table!r}. There are: {', '.join(tables)}.")
        return pandas.DataFrame(tables[table])

    def plot(self, kind: str = "tracking", *, show: bool = True) -> "Figure":
        """Plot each group's results.

        Parameters
        ----------
        kind : {"tracking", "responses", "scores", "conditions", "behaviour"}
            Each person's held-out r; the mean TRFs, with their significant clusters; each score
            against tracking; the peaks and coherence in each condition; or the answers against
            the peaks. The last three need a score, `conditions`, or a preset with grades.
        show : bool
            Whether to open the figure in a window, where Matplotlib has one.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from wordloop.figures import presented

        if kind not in (drawn := self._figures()):
            raise InputError(
                f"There is no figure {kind!r}. There are: {', '.join(drawn) or 'none'}."
            )
        return presented(drawn[kind], show=show)

    def save(self, folder: PathLike) -> None:
        """Write the figures, the tables, ``summary.json`` and the controls' ``norms.json``.

        Parameters
        ----------
        folder : path-like
            It is created if it does not exist.
        """
        out = Path(folder)
        write_whole(out / "summary.json", self._summary.model_dump_json(indent=1).encode())
        for name, rows in cohort_tables(self._summary).items():
            write_table(out / f"{name}.csv", rows)
        for name in (*(f"{kind}.png" for kind in _FIGURES), "norms.json"):
            (out / name).unlink(missing_ok=True)
        if self._norms:
            write_whole(out / "norms.json", self._norms.model_dump_json(indent=1).encode())
        for name, figure in self._figures().items():
            figure.savefig(out / f"{name}.png", dpi=110)

    def _figures(self) -> dict[str, "Figure"]:
        from wordloop.cohort.figures import cohort_figures

        return cohort_figures(self._summary, self._cohort)


@reproducible()
def analyze(
    participants: PathLike,
    sessions: Sequence[PathLike] = (),
    *,
    group: str | None = None,
    control: str = "control",
    covariates: Sequence[str] = (),
    scores: Sequence[str] = (),
    cases: Sequence[str] = (),
    conditions: tuple[str, str] | None = None,
    answers: PathLike | None = None,
    probes: PathLike | Sequence[PathLike] = (),
    classify: bool = False,
    story: str = "unnamed",
    tfce: bool = False,
    permutations: int = 1000,
    preset: PathLike = "standard",
    nulls: int | None = None,
    seed: int = 0,
    cache: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    language: str | Language = "en",
    rig: Rig | None = None,
    progress: Progress | None = None,
) -> CohortResult:
    """Analyse each participant's story, and then test the group.

    Parameters
    ----------
    participants : path-like
        A table with the column ``participant``. Its column ``session`` may name a session folder
        or a table of parts.
    sessions : list of path-like
        Session folders, or folders of them, which are matched to participants by study code.
    group : str, optional
        The column of group labels. By default it is ``group``, if the table has one.
    control : str
        The label of the control group.
    covariates, scores : list of str
        Columns to adjust for, and columns of severity or gain to relate tracking to.
    cases : list of str
        Participants to compare one by one with the controls.
    conditions : tuple of two str, optional
        Two conditions to compare within people.
    answers : path-like, optional
        A table of trials that were scored elsewhere.
    probes : path-like or list of path-like
        Tables as `wordloop.treatment.progress` reads them, to test whether tracking predicts what
        is learnt in treatment.
    classify : bool
        Whether to test how well the measures tell patients from controls, on held-out people.
    story : str
        The story's name, for the norms to state.
    tfce : bool
        Whether cluster tests use threshold-free cluster enhancement in place of cluster mass.
    permutations : int
        For the cluster tests and the classification, 100 or more.
    preset : str or path-like
        "standard", "quique2023", "kries2024", "karunathilake2023", "chen2022", or a TOML file.
    nulls : int, optional
        The number of fits to mismatched speech, 19 or more. By default the preset's.
    seed : int
        Seeds the mismatches and permutations.
    cache : path-like, optional
        A folder that keeps each session's analysis, so that a second run can resume.
    workers : int, optional
        The number of processes. By default everything runs in this one. A script that gives it
        needs the guard ``if __name__ == "__main__":``.
    scheduler : str, optional
        The address of a Dask scheduler, to run on a cluster.
    language : str or Language
        The story's language, for word and phoneme features.
    rig : wordloop.Rig, optional
        The cap, unit, sensors and delays, where the recording does not state them.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    CohortResult
    """
    if permutations < 100 or seed < 0 or (workers is not None and workers < 1):
        raise InputError("Give 100 `permutations` or more, a `seed` from 0, and `workers` from 1.")
    study, spoken = (
        find_preset(preset, nulls),
        Language(language) if isinstance(language, str) else language,
    )
    pair = (conditions[0].lower(), conditions[1].lower()) if conditions else None
    questions = Questions(
        group,
        control.casefold(),
        _listed(covariates),
        _listed(scores),
        _listed(cases),
        pair,
        study.group.together,
    )
    # The tables are checked in full before the first slow step.
    visits, notes = read_visits(Path(participants), [Path(path) for path in _listed(sessions)])
    asked, columns = check_questions(questions, visits)
    columns |= read_ages(visits, notes)
    if classify and not asked.group:
        raise InputError("To classify, the table needs a column `group`, with its controls.")
    scored = read_answers(Path(answers), visits) if answers else {}
    courses = read_courses([*map(Path, _listed(probes))], [visit.participant for visit in visits])
    files = [
        path.resolve() if isinstance(path, Path) else path
        for path in (spoken.dictionary, spoken.frequency_list, spoken.model)
    ]
    requests = [
        SessionRequest(
            path=visit.path,
            rig=rig or Rig(),
            preset=study,
            language=(spoken.code, *files),
            seed=seed,
        )
        for visit in visits
        if visit.path
    ]
    with contextlib.nullcontext(cache) if cache else tempfile.TemporaryDirectory() as folder:
        Path(folder).mkdir(mode=0o700, parents=True, exist_ok=True)
        done, n_cached = measure_all(
            requests, Path(folder), Workers(workers, scheduler), progress or no_progress
        )
    measured = [done.pop(0) if visit.path else Measured(fault=visit.fault) for visit in visits]
    failed = [
        Failure(participant=v.participant, session=v.path and str(v.path), fault=m.fault)
        for v, m in zip(visits, measured, strict=True)
        if m.fault
    ]
    answered = [*(visit.answers for visit in measured), *scored.values()]
    notes += put_on_one_scale([answer for own in answered for answer in own])
    people = gather(visits, measured, columns, scored)
    if not people:
        raise InputError(f"No recording could be analysed. The first: {failed[0].fault}")
    kinds = {visit.simulated for person in people for visit in person.visits}
    if len(kinds) > 1:
        raise InputError("Some of these recordings are simulated and some not. Give one kind.")
    findings, responses = Findings(), Responses(people)
    asking = Asking(people, asked, findings)
    asking.run()
    asking.ask_about_learning(courses)
    if classify:
        asking.classify(permutations, seed)
    # Patients may have been treated between visits, so only controls show how a measure repeats.
    controls = asked.members(people, asked.control)
    setting, comparable = comparable_visits(controls or people, story, findings)
    retests = ask_about_retest(comparable, asked.control if controls else "everyone", findings)
    norms = norms_of(setting, comparable, retests) if setting and controls else None
    permuting = Permuting(permutations, tfce, seed)
    ClusterTests(responses, study, permuting, findings).run(people, asked)
    by_condition = ByCondition(people, responses, study)
    if pair:
        compare_peaks(by_condition, pair, findings)
    if grades := study.group.grades:
        ask_about_grades(people, responses, by_condition, grades, permuting, findings)
    if study.group.electrodes == "all":
        findings.note("A person's r is the mean of all electrodes, and not of the five best.")
    if study.group.false_discovery == "within each feature":
        findings.note("The cluster tests control false discoveries within each feature.")
    summary = CohortSummary(
        title=study.title,
        simulated=kinds.pop(),
        n_analysed=len(visits) - len(failed),
        n_cached=n_cached,
        failed=failed,
        tracking={person.code: person.tracking for person in people},
        findings=findings.corrected(),
        notes=[*notes, *findings.notes, *study.notes],
    )
    return CohortResult(summary, Cohort(people, responses, by_condition, asked, study), norms)


def _listed(given: Any) -> list[Any]:
    """A single name or path stands for a list of one."""
    return [given] if isinstance(given, str | os.PathLike) else list(given)
