"""Dose records solved row by row, as their definition reads. It shares nothing with tkspec."""

import heapq
from itertools import count

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

COLUMNS = ("ID", "TIME", "EVID", "AMT", "CMT", "RATE", "SS", "II", "ADDL")


def table(rows):
    """From dicts that give only what is not 0."""
    names = dict.fromkeys([*COLUMNS, *(key for row in rows for key in row)])
    return {name: [row.get(name, int(name == "ID")) for row in rows] for name in names}


def linear(matrix):
    def advance(x, inflow, start, end, row):
        whole = np.zeros((len(x) + 1,) * 2)
        whole[:-1, :-1], whole[:-1, -1] = matrix(row), inflow
        return (expm(whole * (end - start)) @ np.append(x, 1))[:-1]

    return advance


def nonlinear(slope):
    def advance(x, inflow, start, end, row):
        found = solve_ivp(lambda t, x: slope(t, x, row) + inflow, (start, end), x, "DOP853", rtol=1e-11, atol=1e-12)
        return found.y[:, -1]

    return advance


class Subject:
    """`keys(row)` gives the lag, the bioavailability, the duration and the rate for the row's compartment."""

    def __init__(self, advance, keys, initial, time, history):
        self.advance, self.keys, self.history, self.order = advance, keys, history, count()
        self.initial = np.array(initial, float)
        self.reset(time)

    def reset(self, time):
        self.x, self.inflow, self.time, self.queue = self.initial.copy(), 0 * self.initial, time, []

    def plan(self, row, time, is_own_row):
        lag, share, duration, rate = self.keys(row)
        amount, rate, into = row["AMT"] * share, rate if row["RATE"] == -1 else row["RATE"], max(row["CMT"], 1) - 1
        over = duration if rate == -2 else amount / rate if rate else 0
        at, is_late = time + lag, not lag and not is_own_row
        steps = [(at, 0, amount / over), (at + over, 0, -amount / over)] if over else [(at, amount, 0)]
        for when, bolus, change in steps:
            heapq.heappush(self.queue, (round(when, 10), is_late, next(self.order), into, bolus, change))

    def go(self, time, row):
        while self.queue and self.queue[0][:2] <= (round(time, 10), False):
            when, _, _, into, bolus, change = heapq.heappop(self.queue)
            self.move(when, row)
            self.x[into] += bolus
            self.inflow[into] += change
        self.move(time, row)

    def move(self, time, row):
        if time > self.time:
            self.x, self.time = self.advance(self.x, self.inflow, self.time, time, row), time

    def steady(self, row):
        """By brute force, from long ago."""
        every = row["II"] or 24
        other = Subject(self.advance, self.keys, self.initial, row["TIME"] - self.history * every, 0)
        if not row["AMT"]:
            other.inflow[max(row["CMT"], 1) - 1] = self.keys(row)[3] if row["RATE"] == -1 else row["RATE"]
        for back in range(1, self.history + 1) if row["AMT"] else ():
            other.plan(row, row["TIME"] - back * every, True)
        other.go(row["TIME"], row)
        if row["SS"] == 1:
            self.reset(row["TIME"])
            self.x[:] = 0
        self.x, self.inflow = self.x + other.x, self.inflow + other.inflow * bool(row["AMT"])
        for when, is_late, _, *rest in other.queue:
            heapq.heappush(self.queue, (when, is_late, next(self.order), *rest))

    def take(self, row):
        if row["EVID"] >= 3:
            self.reset(row["TIME"])
        self.go(row["TIME"], row)
        if row["SS"]:
            self.steady(row)
        for number in range(row["ADDL"] + 1) if row["AMT"] else ():
            self.plan(row, row["TIME"] + number * row["II"], number == 0)
        self.go(row["TIME"], row)
        return self.x.copy()


def solve(columns, advance, initial, keys=lambda row: (0, 1, 0, 0), history=60):
    """[row, state]."""
    found, subject, label = [], None, None
    for row in (dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)):
        if row["ID"] != label:
            subject, label = Subject(advance, keys, initial, min(row["TIME"], 0), history), row["ID"]
        found.append(subject.take(row))
    return np.array(found)


def random_records(random, subjects, steady=(0, 0, 0, 1, 2), length=12):
    """Every kind of row, with many ties. WT changes now and then."""
    rows = []
    for label in range(subjects):
        time, weight = float(random.choice([0, 0, -2, 3])), 70.0
        for _ in range(length):
            time += float(random.choice([0, 0, 0.5, 1.5, 4, 6, 12]))
            weight = float(random.choice([weight, weight, weight, random.integers(50, 90)]))
            row = {"ID": label, "TIME": time, "WT": weight, "EVID": int(random.choice([0] * 6 + [1] * 5 + [2, 3, 4]))}
            if row["EVID"] >= 3 and random.random() < 0.5:
                row["TIME"] = time = float(random.choice([0, 1]))
            if row["EVID"] in (1, 4):
                row |= {"AMT": float(random.choice([50, 120])), "CMT": int(random.choice([1, 2]))}
                row |= {"RATE": float(random.choice([0, 0, 0, 4, 40, -1, -2])), "II": float(random.choice([6, 12]))}
                row |= {"SS": int(random.choice(steady)), "ADDL": int(random.choice([0, 0, 1, 3]))}
                if row["SS"] and row["RATE"] in (4, -1) and random.random() < 0.5:
                    row |= {"AMT": 0, "II": 0, "ADDL": 0}
            rows.append(row)
    return table(rows)
