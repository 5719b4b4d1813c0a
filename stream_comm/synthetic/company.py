"""The demo's story: who writes to whom in a made-up company, over some weeks.

People mostly write within their *circle*, which is their team until the story changes that.
"""

import random
from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

DAY = 86_400
DAYS = 40
FIRST_DAY = 1_767_571_200  # Monday, 5 January 2026
MESSAGES_A_DAY = 8  # that one person sends, on average

_TEAMS = {
    "Sales": 36,
    "Design": 14,
    "Web": 16,
    "Support": 22,
    "Finance": 12,
    "Research": 18,
    "Logistics": 20,
    "Interns": 10,
}
_FIRST_NAMES = (
    *("Ada", "Bo", "Chen", "Dana", "Emil", "Farah", "Gus", "Hana"),
    *("Ivo", "José", "Kim", "Lena", "Malik", "Nora", "Omar", "Pia"),
)
_LAST_NAMES = (
    *("Berg", "Costa", "Diallo", "Evans", "Fischer", "Garcia"),
    *("Haddad", "Ito", "Jensen", "Kowalski", "Lopez", "Mehta"),
)
_OUTSIDE_SHARE = 0.02  # of the messages go to an acquaintance in another circle
_SURGE_FACTOR = 6


class Chapter(NamedTuple):
    """Something that happens in the company."""

    day: int
    text: str


class Company:
    """The people, and the story of their messages. The same each time."""

    def __init__(self) -> None:
        self._random = rng = random.Random(1)
        names = [" ".join(it) for it in product(_FIRST_NAMES, _LAST_NAMES)]
        rng.shuffle(names)
        teams = [team for team, size in _TEAMS.items() for _ in range(size)]
        self.people = {
            str(number): {"name": name, "team": team, "office": rng.choice(("Berlin", "Lisbon"))}
            for number, (name, team) in enumerate(zip(names, teams, strict=False), 1)
        }
        self._circles = {team: self._of(team=team) for team in _TEAMS if team != "Interns"}
        everyone = [person for circle in self._circles.values() for person in circle]
        self._acquaintances = {person: rng.sample(everyone, 2) for person in self.people}
        self._circles["Finance"].append(self._of(team="Logistics")[0])  # who works in both
        self._busy: str | None = None
        self.chapters: list[Chapter] = []
        self.events: list[dict[str, Any]] = []
        for day in range(DAYS):
            self.events += sorted(self._events_of(day), key=lambda event: event["ts"])

    @property
    def circles(self) -> list[list[str]]:
        """The true communities at the end."""
        return list(self._circles.values())

    def _events_of(self, day: int) -> Iterator[dict[str, Any]]:
        rng, start = self._random, FIRST_DAY + day * DAY
        yield from self._happen(day, start)
        for name, circle in self._circles.items():
            factor = _SURGE_FACTOR if name == self._busy else 1
            for sender in rng.choices(circle, k=MESSAGES_A_DAY * factor * len(circle)):
                is_outside = rng.random() < _OUTSIDE_SHARE / factor
                target = rng.choice(self._acquaintances[sender] if is_outside else circle)
                if target != sender:
                    yield {"source": sender, "target": target, "ts": start + rng.randrange(DAY)}

    def _happen(self, day: int, start: int) -> Iterator[dict[str, Any]]:
        """Change the circles as the story has it for this day, and yield any events of its own."""
        circles, text = self._circles, None
        match day:
            case 0:
                both = self.people[circles["Finance"][-1]]["name"]
                text = f"Seven teams begin to write. {both} works in Logistics and in Finance."
            case 6:
                circles["Research"].append(mover := circles["Support"].pop())
                text = f"{self.people[mover]['name']} moves from Support to Research."
            case 10:
                circles["Design"] += circles.pop("Web")
                text = "Design and Web begin to work as one."
            case 16:
                circles["Interns"] = self._of(team="Interns")
                text = "Ten interns arrive."
            case 20:
                del circles["Sales"]
                circles |= {it: self._of(team="Sales", office=it) for it in ("Berlin", "Lisbon")}
                text = "Sales parts into its two offices."
            case 28:
                stray, others = circles["Finance"][0], ("Berlin", "Design", "Support", "Research")
                targets = [it for name in others for it in self._random.sample(circles[name], 2)]
                for minute, target in enumerate(targets):
                    yield {"source": stray, "target": target, "ts": start + DAY // 2 + 60 * minute}
                text = f"The account of {self.people[stray]['name']} writes to eight strangers."
            case 32:
                for intern in circles.pop("Interns"):
                    yield {"op": "remove", "node": intern, "ts": start}
                text = "The interns leave."
            case 38:
                self._busy = "Support"
                text = "An outage swamps Support."
        if text:
            self.chapters.append(Chapter(day, text))

    def _of(self, **wanted: str) -> list[str]:
        return [person for person, it in self.people.items() if wanted.items() <= it.items()]
