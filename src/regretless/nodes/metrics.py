"""A node's status in Prometheus's text format, for node_exporter's textfile collector."""

import datetime
from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from regretless.nodes.health import STATES

METRICS = "metrics.prom"
Samples = Mapping[tuple[str, ...], float | None] | float | None


def metrics_text(status: Mapping[str, Any]) -> str:
    registry = CollectorRegistry()
    registry.register(_Status(status))
    return generate_latest(registry).decode()


def _seconds(moment: str | None) -> float | None:
    return None if moment is None else datetime.datetime.fromisoformat(moment).timestamp()


def _by_name(values: Mapping[str, float]) -> Samples:
    return {(name,): value for name, value in values.items()}


class _Status(Collector):
    def __init__(self, status: Mapping[str, Any]) -> None:
        self._status = status

    def _family(self, name: str, text: str, samples: Samples, *labels: str) -> Metric:
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        family = kind(f"regretless_{name}", text, labels=["node", *labels])
        for values, number in (samples if isinstance(samples, Mapping) else {(): samples}).items():
            if number is not None:
                family.add_metric([self._status["node"], *values], float(number))
        return family

    def collect(self) -> Iterator[Metric]:
        status, family = self._status, self._family
        yield family(
            "status_timestamp_seconds",
            "When the node last wrote this. A dead node's falls behind.",
            _seconds(status["updated"]),
        )
        states = {state: state == status["state"] for state in STATES}
        yield family("state", "1 for the node's state.", _by_name(states), "state")
        yield family("round", "The last round played.", status["round"])
        yield family("round_seconds", "How long a round takes.", status["seconds_per_round"])
        yield family("rows_total", "Rows learnt from.", status["rows"])
        yield family("other_rows", "Rows not learnt from.", _by_name(status["other_rows"]), "kind")
        heard = dict.fromkeys(status["neighbours_missing"], 0)
        heard |= dict.fromkeys(status["neighbours_alive"], 1)
        yield family("neighbour_up", "Whether it is heard.", _by_name(heard), "neighbour")
        yield family("disagreeing_sites", "Sites that disagree.", len(status["disagreeing"]))
        yield family("warnings", "Warnings in the status.", len(status["warnings"]))
        yield family("sent_bytes_total", "Bytes sent to neighbours.", status["bytes_sent"])
        yield family("messages_lost_total", "Messages that never came.", status["messages_lost"])
        dropped = _by_name(status["dropped"])
        yield family("messages_dropped_total", "Unsound messages.", dropped, "reason")
        scores = status["test_then_train"]
        spans = {"all": scores, "recent": scores["recent"]} if scores else {}
        yield family(
            "test_then_train_score",
            "The score on rows before they were learnt from. Not private.",
            {
                (scores["metric"], model, span): values[model]
                for span, values in spans.items()
                for model in ("served", "alone")
            },
            *("metric", "model", "rows"),
        )
        yield family(
            "column_share",
            "The share of a column's cells that are gaps, unseen or clipped. Not private.",
            {(n, kind): s for n, shares in status["columns"].items() for kind, s in shares.items()},
            *("column", "kind"),
        )
        yield family(
            "certificate_expiry_timestamp_seconds",
            "When the node's certificate or its authority expires.",
            _seconds(status["certificate_expires"]),
        )
        yield family("epsilon", "For a row of this site.", (status["privacy"] or {}).get("epsilon"))
