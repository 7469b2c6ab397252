"""The service's health, for Prometheus. It names no patient, and reveals no study's arm."""

from collections.abc import Iterator

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.core import Metric, SummaryMetricFamily
from prometheus_client.registry import Collector

from wordloop_server.api.access import Needs, TheService, token_of
from wordloop_server.visit.state import State

router = APIRouter(tags=["health"])


class _Health(Collector):
    def __init__(self, state: State) -> None:
        self._state = state

    def collect(self) -> Iterator[Metric]:
        state, health = self._state, self._state.health
        flowing = bool(state.amplifier and state.amplifier.state == "flowing")
        yield Gauge("wordloop_daemon_up", "Whether the daemon answers.", state.daemon)
        if not state.daemon:
            return
        yield Gauge("wordloop_eeg_flowing", "Whether samples arrive.", flowing)
        yield Gauge("wordloop_recording", "Whether a session is open.", bool(state.session))
        yield Counter("wordloop_samples", "Samples received.", health.n_samples)
        yield Counter("wordloop_lost_samples", "Samples that never arrived.", health.n_lost)
        yield Counter("wordloop_breaks", "Breaks in the EEG.", health.n_breaks)
        backlog = Gauge("wordloop_backlog_seconds", "EEG that waits.", labels=["stage"])
        for stage in ("inlet", "tracker", "disk"):
            backlog.add_metric([stage], getattr(health, f"{stage}_backlog"))
        yield backlog
        latency = SummaryMetricFamily(
            "wordloop_prediction_latency_seconds",
            "From the last sample's stamp to the prediction. Quantiles are of the last 200.",
            health.n_timed,
            health.latency_sum,
        )
        for share, value in (("0.5", health.latency_median), ("0.99", health.latency_p99)):
            if value is not None:
                latency.add_sample(latency.name, {"quantile": share}, value)
        yield latency


@router.get("/metrics", response_class=Response)
async def read_metrics(request: Request, service: TheService) -> Response:
    """Metrics for Prometheus. A device's token is accepted too, since a sign-in expires."""
    if not service.store.devices.holder_of(token_of(request, "sign-in")):
        await Needs("researcher")(request)
    return Response(generate_latest(_Health(service.state())), media_type=CONTENT_TYPE_LATEST)
