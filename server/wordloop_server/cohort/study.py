"""From a table of participants to a cohort's results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from wordloop_server.cohort import people as persons
from wordloop_server.cohort.clusters import ClusterTests, Permuting, Responses
from wordloop_server.cohort.findings import Findings
from wordloop_server.cohort.measuring import Measured, Order
from wordloop_server.cohort.participants import Visit, read_visits
from wordloop_server.cohort.questions import Asking, Questions
from wordloop_server.cohort.report import Failure, Summary, write_report
from wordloop_server.cohort.running import Workers, measure_all
from wordloop_server.errors import InputError


@dataclass(frozen=True)
class Cohort:
    table: Path
    sessions: Sequence[Path]
    answers: Path | None
    order: Order
    """For every visit, but for its `source`."""
    questions: Questions
    permuting: Permuting


def run_cohort(
    cohort: Cohort, out: Path, workers: Workers, progress: Callable[[float], None]
) -> Summary:
    visits, notes = read_visits(cohort.table, cohort.sessions)
    # The tables are judged whole before the first slow step.
    asked, columns = check_questions(cohort.questions, visits)
    answers = persons.read_answers(cohort.answers, visits) if cohort.answers else {}
    out.mkdir(mode=0o700, parents=True, exist_ok=True)
    orders = [cohort.order.model_copy(update={"source": v.source}) for v in visits if v.source]
    done, n_cached = measure_all(orders, out / "cache", workers, progress)
    measured = [done.pop(0) if visit.source else Measured(fault=visit.fault) for visit in visits]
    failed = [
        Failure(participant=v.participant, session=v.source and str(v.source), fault=m.fault)
        for v, m in zip(visits, measured, strict=True)
        if m.fault
    ]
    people = persons.gather(visits, measured, columns, answers)
    if not people:
        raise InputError(f"No recording could be analysed. The first: {failed[0].fault}")
    kinds = {visit.simulated for person in people for visit in person.visits}
    if len(kinds) > 1:
        raise InputError("Some of these recordings are simulated and some not. Give one kind.")
    findings, responses = Findings(), Responses(people)
    Asking(people, asked, findings).run()
    preset = cohort.order.preset
    ClusterTests(responses, preset.analysis, cohort.permuting, findings).run(people, asked)
    summary = Summary(
        title=preset.title,
        simulated=kinds.pop(),
        n_analysed=len(visits) - len(failed),
        n_cached=n_cached,
        failed=failed,
        tracking={person.code: person.tracking for person in people},
        findings=findings.corrected(),
        notes=[*notes, *findings.notes],
    )
    write_report(summary, people, responses, asked, out)
    return summary


def check_questions(
    asked: Questions, visits: Sequence[Visit]
) -> tuple[Questions, dict[str, list[persons.Cell]]]:
    table = visits[0].row.path
    group = asked.group or ("group" if any(visit.row.text("group") for visit in visits) else None)
    columns = persons.read_columns(visits, [*asked.covariates, *asked.scores])
    for score in asked.scores:
        if score in columns and not any(isinstance(cell, float) for cell in columns[score]):
            raise InputError(f"{table}: the score `{score}` holds no number.")
    if group:
        columns |= persons.read_columns(visits, [group], as_words=True)
        if asked.control not in columns[group]:
            labels = ", ".join(sorted({str(cell) for cell in columns[group] if cell})) or "none"
            if asked.cases or len(set(columns[group]) - {None}) > 1:
                raise InputError(
                    f"{table}: nobody's `{group}` is {asked.control}. The groups are {labels}; "
                    "name the controls' with --control."
                )
            group = None
    if asked.cases and not group:
        raise InputError(f"{table} needs a column `group` that tells who the controls are.")
    if unknown := {c.casefold() for c in asked.cases} - {v.participant.casefold() for v in visits}:
        raise InputError(f"{table} has no participant {', '.join(sorted(unknown))}.")
    return replace(asked, group=group), columns
