"""An analysis in words."""

from wordloop.session.listening import describe_answers
from wordloop.tracking.results import Results, TrackingScore


def _verdict(score: TrackingScore) -> str:
    shown = "significant" if score.significant else "not significant"
    return f"r {score.r:.3f}, null 95% {score.null_95:.3f}, p {score.p_value:.3f}: {shown}"


def _span(window: tuple[float, float]) -> str:
    return f"{1000 * window[0]:.0f} to {1000 * window[1]:.0f} ms"


def summary_lines(results: Results) -> list[str]:
    lines = [
        f"{results.title}: {results.minutes:.1f} minutes of {'simulated ' * results.simulated}EEG"
    ]
    for name, tones in results.tones.items():
        verdict = (
            "pass" if tones.passed else "FAIL: no response was seen; check the sound and the cap"
        )
        lines.append(
            f"Tone check ({tones.n_tones} {name}), peak at {1000 * tones.latency:.0f} ms, p "
            f"{tones.p_value:.3f}: {verdict}"
        )
    if results.p_value is not None:
        verdict = "significant" if results.significant else "not significant"
        lines.append(
            f"Tracking over the whole head is {verdict} "
            f"(z {results.z:.1f}, p {results.p_value:.3f})."
        )
    for band, score in results.bands.items():
        lines.append(f"{band.capitalize()}: {_verdict(score)}")
        if found := score.mutual_information:
            lines[-1] += f"; mutual information {found.bits:.4f} bits, p {found.p_value:.3f}"
    lines += [
        f"Backward, {condition}: {_verdict(score)}" for condition, score in results.backward.items()
    ]
    for model in results.models:
        unique = "" if model.unique is None else f"; unique r {model.unique:+.4f}"
        lines.append(f"Model {model.model}, {model.condition}: {_verdict(model)}{unique}")
        lines += [f"  {name} adds {r:+.4f} to r" for name, r in model.unique_by_feature.items()]
        lines += dict.fromkeys(  # windows may overlap
            f"  {p.feature} peaks above its noise floor at {1000 * p.latency:.0f} ms"
            + (f" ({p.polarity})" if p.polarity else "")
            for p in model.peaks
            if p.significant
        )
    for each in results.contrasts:
        low, high = each.interval
        verdict = (
            f"{each.estimate:+.2f} ({low:+.2f} to {high:+.2f}), p {each.p_value:.2g}: "
            f"{'significant' if each.significant else 'not significant'}"
            if each.has_response
            else "no response to compare"
        )
        lines.append(f"Contrast {each.contrast}, {each.feature} at {_span(each.window)}: {verdict}")
    lines += [
        f"{row['kind'].capitalize()}, {row['condition']}: {describe_answers(row)}"
        for row in results.behaviour
    ]
    if results.reliability:
        lines.append(
            f"The TRF's split-half reliability is {results.reliability[-1][1]:.2f}: "
            f"{'enough data' if results.enough else 'more data would help'}."
        )
    return lines + results.notes
