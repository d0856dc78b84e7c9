"""Words by which a stray table or column gives away what it is meant to be.

A synonym only ever leads to a suggestion: nothing is read under a name that is not its own.
"""


def _meaning(**synonyms: str) -> dict[str, str]:
    return {word: name for name, spaced in synonyms.items() for word in spaced.split()}


def _set(spaced: str) -> frozenset[str]:
    return frozenset(spaced.split())


NOTE_WORDS = _set(
    "note notes comment comments remark remarks description desc memo readme info help about "
    "instructions changelog todo explanation notiz notizen kommentar bemerkung bemerkungen "
    "commentaire commentaires remarque remarques nota notas comentario comentarios opmerking"
)
"""In any name, these mark the user's own notes."""

OTHER_FILES = NOTE_WORDS | _set("plans scenario scenarios exceptions results license")
"""These mark a file or sheet that is no table, however much it may look like one."""

LABEL_WORDS = _set(
    "id no nr number code ref reference name label index row unnamed source status version "
    "author contact phone zip postcode address latitude longitude lat lon lng ean gtin barcode "
    "account category group updated modified changed created checked exported total sum"
)
"""These mark a column that describes a row, even where it holds numbers or dates."""

TOTAL_WORDS = _set("total totals grandtotal sum summe gesamt totaal totale")

HARMLESS_UNITS = _set(
    "unit units pcs pieces each per period periods run order truck hours h kg t l m3 money "
    "volume weight optional required"
)
"""These may follow a column's name in brackets, as they do not change what its numbers mean."""

TABLE_SYNONYMS = _meaning(
    bom="billofmaterials billofmaterial recipes recipe",
    demand="forecast forecasts",
    lanes="routes transport",
    purchases="purchasing procurement",
    stock="inventory openingstock",
)

COLUMN_SYNONYMS = _meaning(
    site="location plant facility warehouse",
    item="product sku material article part",
    items="products skus goods cargo",
    owner="company organisation organization firm partner",
    period="date day week month time when start",
    until="end",
    origin="from",
    destination="to",
    mode="transport vehicle",
    line="machine resource workcenter workcentre",
    crew="team",
    supplier="vendor",
    quantity="qty amount units demand",
    min_quantity="moq minimum",
    unit_cost="cost freight",
    capacity="limit maximum",
)
