"""Which markets the survey leaves out, and that the best deal is never among them."""

import pytest

from support.negotiation import Federation, Negotiated, mill_and_bakery, owned, pooled_optimum

SOLD = {"site": "bakery", "item": "flour", "quantity": 100.0, "price": 5.0}
DEAR = [{"site": "mill", "item": "flour", "unit_cost": 9.0}]


def sellers(network):
    return {market.seller for market in Federation(network).index.markets}


def baking(price, **run):
    return mill_and_bakery(
        production=[*DEAR, {"site": "bakery", "item": "bread", **run}],
        bom=[{"item": "bread", "component": "flour", "quantity": 0.5}],
        demand=[SOLD | {"item": "bread", "price": price}],
    )


def test_a_seller_whose_least_cost_is_above_any_price_gets_no_market():
    network = mill_and_bakery(
        sites=owned("mill", "farm", "bakery"),
        production=[*DEAR, {"site": "farm", "item": "flour", "unit_cost": 1.0}],
        lanes=[{"origin": origin, "destination": "bakery"} for origin in ("mill", "farm")],
        stock=[{"site": "bakery", "item": "flour", "quantity": 10.0}],
    )
    assert sellers(network) == {"farm"}
    assert Negotiated(network).bound == pytest.approx(pooled_optimum(network), rel=1e-3)


def test_a_component_is_worth_at_most_what_its_product_sells_for():
    assert sellers(baking(3.0)) == set()
    assert sellers(baking(6.0)) == {"mill"}


@pytest.mark.parametrize(
    "rows",
    [
        {"stock": [{"site": "mill", "item": "flour", "quantity": 50.0}]},
        {"demand": [SOLD | {"min_quantity": 1.0}]},
        {"demand": [SOLD | {"shortage_cost": 8.0}]},
        {"storage": [{"site": "bakery", "item": "flour", "min_stock": 1.0}]},
        {"end_values": [{"site": "bakery", "item": "flour", "value": 20.0, "max_quantity": 50.0}]},
    ],
    ids=["sunk stock", "firm demand", "shortage cost", "minimum stock", "end value"],
)
def test_dear_goods_keep_their_market_where_they_can_still_pay(rows):
    assert sellers(mill_and_bakery(production=DEAR, **rows)) == {"mill"}


def test_a_dear_unit_may_fill_up_a_minimum_run():
    assert sellers(baking(3.0, min_quantity=50.0)) == {"mill"}


def test_freight_that_a_minimum_charge_covers_is_no_cost_of_a_unit():
    items = [{"item": "flour", "weight": 1.0}]
    assert sellers(mill_and_bakery({"weight_cost": 9.0}, items=items)) == set()
    assert sellers(mill_and_bakery({"weight_cost": 9.0, "min_charge": 5.0}, items=items)) == {
        "mill"
    }
