"""Make the demo data from `statsmodels/datasets/randhie/src/randhie.csv`.

Usage: python scripts/extract_randhie.py SOURCE > ldptest/data/randhie.csv
"""

import csv
import sys
from pathlib import Path

HEALTH = {"hlthg": "good", "hlthf": "fair", "hlthp": "poor"}


def plan_name(record: dict[str, str]) -> str:
    if record["idp"] == "1":
        return "individual deductible"
    return "free care" if record["coins"] == "0" else f"{record['coins']}% coinsurance"


def main(source: Path) -> None:
    first_records: dict[str, dict[str, str]] = {}
    with source.open(newline="") as file:
        for record in csv.DictReader(file):
            first_records.setdefault(record["zper"], record)
    out = csv.writer(sys.stdout, lineterminator="\n")
    out.writerow(["person", "plan", "age_group", "health", "doctor_visits", "spending"])
    for person, record in enumerate(first_records.values(), start=1):
        health = next((name for flag, name in HEALTH.items() if record[flag] == "1"), "excellent")
        age_group = "child" if record["child"] == "1" else "adult"
        spending = f"{float(record['meddol']):.2f}"
        out.writerow([person, plan_name(record), age_group, health, record["mdvis"], spending])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
