"""The net payments, in cents, within one group of owners that trade with each other.

A saving is an owner's profit under the deal less its profit alone, before any payment.
"""

from collections.abc import Mapping
from math import ceil, floor, fsum

CENTS = 100
# Solver noise, in cents, that must not be rounded up to a whole one.
_NOISE = 1e-4


def shared_payments(savings: Mapping[str, float], weights: Mapping[str, float]) -> dict[str, int]:
    """Payments that leave each owner its weight's share of the group's saving."""
    shares = _apportion(fsum(savings.values()), weights)
    exact = {owner: CENTS * (shares[owner] - saving) for owner, saving in savings.items()}
    return _rounded(exact, {owner: _least(saving) for owner, saving in savings.items()})


def topped_up_payments(
    savings: Mapping[str, float | None],
    at_valuations: Mapping[str, int],
    weights: Mapping[str, float],
) -> dict[str, int]:
    """Payments at valuations. Owners with no plan alone make good whatever the others lose."""
    payments = {
        owner: max(at_valuations[owner], _least(saving))
        for owner, saving in savings.items()
        if saving is not None
    }
    owed = sum(payment - at_valuations[owner] for owner, payment in payments.items())
    dependent = {owner: weights[owner] for owner, saving in savings.items() if saving is None}
    exact = {
        owner: at_valuations[owner] - part for owner, part in _apportion(owed, dependent).items()
    }
    return payments | _rounded(exact, {}, total=-sum(payments.values()))


def _least(saving: float) -> int:
    """The least payment that leaves an owner no worse off than alone."""
    return ceil(-CENTS * saving - _NOISE)


def _apportion(amount: float, weights: Mapping[str, float]) -> dict[str, float]:
    greatest = max(weights.values())
    scaled = {owner: weight / greatest if greatest else 1.0 for owner, weight in weights.items()}
    total = fsum(scaled.values())
    return {owner: amount * weight / total for owner, weight in scaled.items()}


def _rounded(
    exact: Mapping[str, float], least: Mapping[str, int], total: int = 0
) -> dict[str, int]:
    """Whole cents near `exact` that add up to `total`, and reach `least` if any such do."""
    if sum(least.values()) > total:
        least = {}
    cents = {owner: floor(amount) for owner, amount in exact.items()}
    cents |= {owner: amount for owner, amount in least.items() if amount > cents[owner]}
    while missing := total - sum(cents.values()):
        step = 1 if missing > 0 else -1
        movable = [o for o in cents if step > 0 or o not in least or cents[o] > least[o]]
        movable.sort(key=lambda owner: (step * (cents[owner] - exact[owner]), owner))
        for owner in movable[: abs(missing)]:
            cents[owner] += step
    return cents
