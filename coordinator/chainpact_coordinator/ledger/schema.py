"""The ledger's tables. docs/ledger.md says what each column means.

A ledger of version N has had the first N migrations. To change the tables, add a migration:
one that has been released never changes.
"""

_FIRST = """
CREATE TABLE ledger_version (version INTEGER NOT NULL);
INSERT INTO ledger_version VALUES (0);

CREATE TABLE runs (
    run INTEGER, id VARCHAR, label VARCHAR, resumable BOOLEAN,
    started TIMESTAMP, finished TIMESTAMP, status VARCHAR, message VARCHAR,
    periods INTEGER, start VARCHAR, period_length VARCHAR, elapsed INTEGER, frozen INTEGER,
    currency VARCHAR, survey_rounds INTEGER DEFAULT 0
);
CREATE TABLE nodes (run INTEGER, node VARCHAR, owner VARCHAR, dropped VARCHAR);
CREATE TABLE rounds (
    run INTEGER, round INTEGER, seconds DOUBLE, phase VARCHAR,
    mismatch DOUBLE, best_gain DOUBLE, gain_bound DOUBLE
);
CREATE TABLE lead_times (
    run INTEGER, round INTEGER, seller VARCHAR, buyer VARCHAR, site VARCHAR, item VARCHAR,
    lead_time INTEGER, quickest BOOLEAN
);
CREATE TABLE markets (
    run INTEGER, market INTEGER, seller VARCHAR, buyer VARCHAR, site VARCHAR, item VARCHAR,
    period INTEGER, age INTEGER
);
CREATE TABLE deals (
    run INTEGER, deal INTEGER, round INTEGER, seconds DOUBLE, gain DOUBLE, trades INTEGER,
    state VARCHAR
);
CREATE TABLE deal_plans (run INTEGER, deal INTEGER, node VARCHAR, plan VARCHAR, gain DOUBLE);
CREATE TABLE deal_markets (
    run INTEGER, deal INTEGER, market INTEGER, valuation DOUBLE, quantity DOUBLE
);
CREATE TABLE outcomes (
    run INTEGER, deal INTEGER, status VARCHAR, rounds INTEGER, gain_bound DOUBLE,
    settlement VARCHAR
);
CREATE TABLE parties (
    run INTEGER, deal INTEGER, node VARCHAR, standalone DOUBLE, standalone_proven BOOLEAN,
    told BOOLEAN
);
CREATE TABLE payments (
    run INTEGER, deal INTEGER, owner VARCHAR, saving DOUBLE, standalone_proven BOOLEAN,
    payment DOUBLE, gain DOUBLE
);
CREATE TABLE statements (
    run INTEGER, deal INTEGER, owner VARCHAR, kind VARCHAR, partner VARCHAR, site VARCHAR,
    item VARCHAR, quantity DOUBLE, amount DOUBLE
);
CREATE TABLE short_deliveries (
    run INTEGER, deal INTEGER, seller VARCHAR, buyer VARCHAR, site VARCHAR, item VARCHAR,
    period INTEGER, age INTEGER, quantity DOUBLE
);
CREATE TABLE notes (run INTEGER, deal INTEGER, audience VARCHAR, note VARCHAR);

CREATE VIEW valuations AS
SELECT run, deal, seller, buyer, site, item, period, age, valuation, quantity
FROM deal_markets JOIN markets USING (run, market);

CREATE VIEW trades AS
SELECT run, deal, seller, buyer, site, item, period, age, quantity, valuation AS price
FROM valuations JOIN deals USING (run, deal)
WHERE state = 'committed' AND quantity > 0;

CREATE VIEW untold AS
SELECT run, deal, state, node FROM parties JOIN deals USING (run, deal)
WHERE state IN ('committed', 'aborted') AND NOT told;

CREATE VIEW current_deal AS
SELECT run, deal, periods FROM deals JOIN runs USING (run)
WHERE state = 'committed' ORDER BY run DESC, deal DESC LIMIT 1;

CREATE VIEW current_lead_times AS
SELECT buyer, site, item, lead_time, seller AS quickest_seller
FROM lead_times JOIN current_deal USING (run) JOIN runs USING (run)
WHERE quickest AND round = survey_rounds;

CREATE VIEW current_valuations AS
SELECT seller, buyer, site, item, period, period - 1 AS lead_time, age, valuation, quantity
FROM valuations JOIN current_deal USING (run, deal) WHERE period <= periods;

CREATE VIEW current_equity_values AS
SELECT seller, buyer, site, item, valuation AS equity_value, quantity
FROM valuations JOIN current_deal USING (run, deal) WHERE period > periods;
"""

MIGRATIONS: tuple[str, ...] = (_FIRST,)
