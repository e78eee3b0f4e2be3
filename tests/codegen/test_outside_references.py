"""ICRP's biokinetic models, and NONMEM's dosing scenarios."""

import csv

import numpy as np
import pytest

import tkspec
from tests import oracle
from tkspec.formats.writing import identifiers

SINGLE_NUCLIDES = ["am241_injection", "i131_ingestion", "pb210_ingestion", "pu239_dioxide_inhalation"]
SINGLE_NUCLIDES += ["pu239_injection", "sr90_ingestion", "u234_injection"]


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def check_icrp(folder, model, state_of, target):
    table = rows(folder / "computed_high_precision.csv")
    solver = tkspec.compile(model, target=target)
    solved = solver.solve([float(row.pop("time_days")) for row in table])
    columns = [solver.STATES.index(state_of(name)) for name in table[0]]
    oracle.assert_relative(solved[:, columns], [[float(value) for value in row.values()] for row in table])


@pytest.mark.parametrize("name", SINGLE_NUCLIDES)
def test_icrp_models_imported_from_their_rate_tables(name, reference, target):
    folder = reference / "icrp" / name
    places = rows(folder / "compartments.csv")
    initial = {row["name"]: row["initial_bq"] for row in places if float(row["initial_bq"])}
    model = tkspec.import_model(folder / "rates.csv", initial=initial, half_life=places[0]["half_life_days"])
    by_label = {place.label or place.name: place.name for place in model.compartments}
    check_icrp(folder, model, by_label.__getitem__, target)


def test_icrp_caesium_as_a_chain_with_independent_kinetics(reference, target):
    folder = reference / "icrp" / "cs137_ba137m_injection"
    places, rates, births = (rows(folder / f"{name}.csv") for name in ("compartments", "rates", "decay"))
    plain = identifiers(row["name"][3:] for row in places)

    def place(name):
        return plain[name[3:]]

    def flows(element):
        own = (row for row in rates if row["from"].startswith(element))
        return [{"from": place(r["from"]), "to": place(r["to"]), "rate": float(r["rate_per_day"])} for r in own]

    caesium = {
        place(row["name"]): {"initial": float(row["initial_bq"])} for row in places if row["nuclide"] == "Cs-137"
    }
    barium = {
        "half_life": "2.552 min",
        "flows": flows("Ba"),
        "compartments": [name for name in plain.values() if name not in caesium],
        "born_in": {place(row["from"]): place(row["to"]) for row in births},
    }
    chain = {"Cs137": {"half_life": "30.1671 y", "to": {"Ba137m": 0.94399}}, "Ba137m": barium}
    model = oracle.model(compartments=caesium, flows=flows("Cs"), decay={"quantity": "activity", "chain": chain})
    check_icrp(folder, model, lambda name: "Ba137m." * name.startswith("Ba") + place(name), target)


def nonmem_dose(row):
    time, amount, interval, rate = (float(row[key]) for key in ("time", "amt", "ii", "rate"))
    if row["cmt"] == "2":
        time, amount = time + float(row["LAGT"]), amount * float(row["BIOAV"])
    dose = {"into": "central" if row["cmt"] == "2" else "depot", "amount": amount, "at": time}
    dose["over"] = float(row["DUR2"]) if rate == -2 else amount / rate if rate else 0
    repeats = {"every": interval, "count": int(row["addl"]) + 1, "steady_state": row["ss"] == "1"}
    return dose | (repeats if interval else {})


@pytest.mark.parametrize("scenario", range(1, 20))
def test_nonmem_dosing_scenarios(scenario, reference, method):
    folder = reference / "nonmem_dosing"
    both = zip(rows(folder / "events.csv"), rows(folder / "nonmem_results.csv"), strict=True)
    records = [event | result for event, result in both if int(event["ID"]) == scenario]
    model = oracle.model(
        compartments=["depot", "central"],
        flows=[{"from": "depot", "to": "central", "rate": 1.5}, {"from": "central", "rate": "1.1 / 20"}],
        doses=[nonmem_dose(row) for row in records if row["evid"] == "1"],
        outputs={"cp": "1000 * central / 20"},
    )
    observed = [row for row in records if row["evid"] == "0"]
    ours = tkspec.compile(model, method).observe([float(row["time"]) for row in observed])[:, 0]
    np.testing.assert_allclose(ours, [float(row["CP"]) for row in observed], rtol=1e-4)
