"""The registry of file formats and shop platforms: each name of `--format`, and its module.

Modules are named and not imported, so that `--help` loads no heavy library. Where an input could
be of two kinds, the earlier line wins.
"""

TABLE_LAYOUTS = ("baskets", "one-hot")  # A table's format is then still found by its content.

# Modules in intake/read/, each with a `FORMAT`.
FORMATS = {
    "csv": "delimited",
    "tsv": "delimited",
    "json": "json_file",
    "jsonl": "json_file",
    "parquet": "parquet",
    "xlsx": "xlsx",
    "arff": "arff",
    "spmf": "spmf",
    "fimi": "spmf",
    **dict.fromkeys(TABLE_LAYOUTS, "delimited"),
}

# Modules in intake/platforms/, each with a `PLATFORM`.
PLATFORMS = {
    "debezium": "debezium",
    "square": "square",
    "stripe": "stripe",
    "shopify": "shopify",
    "shopify-csv": "shopify",
    "woocommerce": "woocommerce",
    "magento": "magento",
    "amazon": "amazon",
    "ga4": "ga4",
    "segment": "segment",
}
