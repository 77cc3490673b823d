"""Small random models with events and switches, and their paths by scipy, restarted at each.

The reference shares nothing with the product: it reads the same formulas as Python, and knows each
timed switch's crossings in closed form.
"""

import math
import re
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

END = 8.0
TIMES = np.array([0, 0.7, 1.5, 2, 3, 4, 5.3, 6, 7.1, END])
PARAMETERS = ("k", "v", "q", "d", "c")
"""A rate constant, an input, a time, a delay and a threshold."""


@dataclass
class Event:
    assignments: dict
    time: str = ""
    """For a timed event. Any other fires as `rises` passes zero upwards."""
    rises: str = ""
    strict: bool = False
    delay: str = ""
    from_trigger: bool = True


@dataclass
class RandomModel:
    values: dict
    initial: dict
    rates: dict
    """They may read `when(i)`: 1 while test i holds, and else 0."""
    tests: list = field(default_factory=list)
    """Each is Antimony text, with its crossings if it is timed, and else its function g > 0."""
    events: list = field(default_factory=list)
    """In order of falling priority."""


def draw(seed):
    random = np.random.default_rng(seed)
    states = [f"x{i}" for i in range(random.integers(2, 5))]
    values = dict(
        zip(PARAMETERS, random.uniform([0.3, 0.5, 1, 0.3, 0.5], [1, 2, 3, 2, 1.2]), strict=True)
    )
    initial = {s: float(random.choice([0, 0, 0.3, 1.6])) for s in states}
    # A chain, so that no state's own switch pushes it back and the path never slides.
    rates = {states[0]: f"0.2 - k * {states[0]}"}
    for before, state in pairwise(states):
        source = random.choice(
            [f"k * {before}", f"{before}^2 / (c + {before}^2)", f"min({before}, c)"]
        )
        rates[state] = f"{source} - {random.uniform(0.2, 1):.3f} * {state}"
    model = RandomModel({k: float(v) for k, v in values.items()}, initial, rates)
    for _ in range(random.integers(1, 4)):
        _add_switch(random, model, states)
    for _ in range(random.integers(0, 5)):
        _add_event(random, model, states)
    return model


def _add_switch(random, model, states):
    sign, position = random.choice([">", ">=", "<", "<="]), random.integers(len(states))
    when = random.choice(["0", "2", "q", "q + d"])
    tests = [
        (f"time {sign} {when}", [when]),
        ("time >= q && time < q + 0.01", ["q", "q + 0.01"]),
        ("time - 3 * floor(time / 3) < d", [f"{3 * i} + {end}" for i in range(3) for end in "0d"]),
        (f"sin(pi * time / q) {sign} 0", [f"{i} * q" for i in range(9)]),
    ]
    if position:
        above = states[random.integers(position)]
        tests += [(f"{above} {sign} c", f"{'-' * ('<' in sign)}({above} - c)")] * 2
    model.rates[states[position]] += f" + v * when({len(model.tests)})"
    model.tests.append(tests[random.integers(len(tests))])


def _add_event(random, model, states):
    target, other = random.choice(states, 2)
    change = {target: random.choice([f"{target} + v", f"0.4 * {other} + 0.1", f"{target} * k"])}
    event = Event(change, strict=random.random() < 0.5, from_trigger=random.random() < 0.5)
    if random.random() < 0.7:
        event.time = random.choice(["q", "q", "2", "4", "q + d"])
    else:
        level = random.uniform(1.5, 2.5)
        event.rises, event.assignments = f"{other} - {level:.3f} * c", {other: f"0.3 * {other}"}
    if random.random() < 0.3:
        event.delay = random.choice(["d", "1"])
    model.events.append(event)


def antimony(model, units=None, time_unit=1.0, order=None, further=""):
    """With each state and the time in a unit of its own, and the states in this order."""
    units = units or dict.fromkeys(model.rates, 1.0)

    def scaled(text):
        for number, (test, _) in enumerate(model.tests):
            text = text.replace(f"when({number})", f"piecewise(1, {test}, 0)")
        for state, unit in units.items():
            text = text.replace(state, f"({state} / {unit!r})")
        return text.replace("time", f"(time / {time_unit!r})")

    order = order or list(model.rates)
    lines = [f"{s} = {model.initial[s] * units[s]!r}" for s in order]
    lines += [f"{s}' = {units[s] / time_unit!r} * ({scaled(model.rates[s])})" for s in order]
    lines += [f"{name} = {value!r}" for name, value in model.values.items()]
    for rank, event in enumerate(model.events):
        sign = ">" if event.strict else ">="
        trigger = f"time {sign} {event.time}" if event.time else f"{event.rises} {sign} 0"
        wait = f"{time_unit!r} * {event.delay} after " if event.delay else ""
        changes = (f"{s} = {units[s]!r} * ({scaled(v)})" for s, v in event.assignments.items())
        lines.append(
            f"at {wait}({scaled(trigger)}), priority = {-rank}, "
            f"fromTrigger = {str(event.from_trigger).lower()}: {', '.join(changes)}"
        )
    return "\n".join([*lines, further, ""])


class Reference:
    def __init__(self, model):
        self.model, self.states = model, list(model.rates)
        self.time, self.x = 0.0, np.array(list(model.initial.values()))
        self.waiting, self.pending = [e for e in model.events if e.time], []
        self.armed = {id(e): self.value(e.rises) < 0 for e in model.events if e.rises}
        self.known = {*TIMES}
        for _, crossings in model.tests:
            self.known |= set() if isinstance(crossings, str) else {*map(self.value, crossings)}
        self.known |= {self.value(event.time) for event in self.waiting}

    def value(self, text, time=None, x=None, on=()):
        names = dict(zip(self.states, self.x if x is None else x, strict=True)) | self.model.values
        names |= {"time": self.time if time is None else time, "when": on.__getitem__}
        names |= {"floor": math.floor, "sin": math.sin, "pi": math.pi}
        return eval(text.replace("^", "**").replace("&&", "and"), names)

    def path(self):
        """(times, states)"""
        rows = []
        while True:
            self.fire(late=False)
            if self.time in TIMES:
                rows.append(self.x.copy())
            if self.time == END:
                return np.array(rows)
            self.fire(late=True)
            self.advance()

    def fire(self, late):
        """`>=` fires before the measurement at its time, and `>` after."""
        while True:
            for event in self.model.events:
                if self.is_triggered(event, late):
                    values = {s: self.value(text) for s, text in event.assignments.items()}
                    due = self.time + self.value(event.delay or "0")
                    self.pending.append((due, late, event, values))
            ready = [p for p in self.pending if p[0] <= self.time and p[1] <= late]
            if not ready:
                return
            first = min(ready, key=lambda p: [*map(id, self.model.events)].index(id(p[2])))
            self.pending = [p for p in self.pending if p is not first]
            _, _, event, values = first
            for state, text in event.assignments.items():
                self.x[self.states.index(state)] = (
                    values[state] if event.from_trigger else self.value(text)
                )

    def is_triggered(self, event, late):
        if event.rises:
            was, self.armed[id(event)] = self.armed[id(event)], self.value(event.rises) < 0
            return was and not self.armed[id(event)]
        due = any(event is e for e in self.waiting) and self.value(event.time) == self.time
        if due := due and event.strict <= late:
            self.waiting = [e for e in self.waiting if e is not event]
        return due

    def advance(self):
        end = min(t for t in (*self.known, *(p[0] for p in self.pending)) if t > self.time)
        middle = (self.time + end) / 2
        on = [float(self.value(test, middle)) for test, _ in self.model.tests]
        watched = [g for _, g in self.model.tests if isinstance(g, str)]
        watched += [event.rises for event in self.model.events if event.rises]
        kinks = re.findall(r"min\((\w+), c\)", " ".join(self.model.rates.values()))
        watched += [f"{state} - c" for state in kinks]
        # Each root lies a hair beyond its threshold, so that the side there is beyond doubt.
        sides = {g: math.copysign(1e-12, self.value(g)) for g in watched}
        roots = [lambda t, x, g=g: self.value(g, t, x) + sides[g] for g in watched]
        for root in roots:
            root.terminal = True
        # A step through a kink is inexact, so each stretch keeps the branch that it began on.
        rates = [
            re.sub(r"min\((\w+), c\)", lambda m: m[1] if sides[f"{m[1]} - c"] < 0 else "c", rate)
            for rate in self.model.rates.values()
        ]
        solved = solve_ivp(
            lambda t, x: [self.value(rate, t, x, on) for rate in rates],
            (self.time, end),
            self.x,
            "DOP853",
            events=roots,
            rtol=1e-11,
            atol=1e-13,
            max_step=0.1,
        )
        self.time, self.x = float(solved.t[-1]), solved.y[:, -1].copy()
