"""The soak's counts, as Markdown."""

from collections import Counter

_STATUSES = {
    "optimal": "optimal",
    "infeasible": "infeasible",
    "feasible": "open, with a design",
    "unknown": "open, without",
    "refused": "refused",
}


def _table(header, rows):
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def _counts(title, groups):
    rows = []
    for name, outcomes in groups.items():
        statuses = Counter(outcome.status for outcome in outcomes)
        faulty = sum(bool(outcome.faults) for outcome in outcomes)
        rows.append([name, len(outcomes), *(statuses[status] for status in _STATUSES), faulty])
    return _table([title, "problems", *_STATUSES.values(), "faults"], rows)


def tables(outcomes):
    """Return the counts by kind, by SNR, and by SCIP's verdict."""
    names = dict.fromkeys(each.kind for each in outcomes)
    kinds = {kind: [each for each in outcomes if each.kind == kind] for kind in names}
    bands = {
        f"{low} to {low + 20} dB": [each for each in outcomes if low <= each.snr_db < low + 20]
        for low in range(-40, 100, 20)
    }
    verdicts = Counter(each.scip for each in outcomes if each.scip)
    parts = [
        _counts("kind", kinds | {"all": outcomes}),
        _counts("SNR", bands),
        _table(["SCIP", "problems"], verdicts.most_common()),
        f"{sum(each.solves for each in outcomes):,} solves were checked against each other.",
    ]
    return "\n\n".join(parts)
