"""The rules of observed time and of numeric stamps, one value at a time. Times are days."""

import datetime
import itertools
import math
import statistics
from collections import Counter

import numpy as np

YEAR = 365.2425


def ramp(x, low, high):
    return min(max((x - low) / (high - low), 0), 1)


def share(flags):
    flags = list(flags)
    return sum(flags) / len(flags)


def differences(values):
    return [b - a for a, b in itertools.pairwise(values)]


def _own_step(group):
    median = statistics.median_low(group)
    alike = share(abs(step / median - 1) < 0.12 for step in group)
    for count in 2, 3, 4:
        pairs = zip(group, group[count:], strict=False)
        if len(group) > 8 and alike < 0.7 and share(abs(b / a - 1) < 0.02 for a, b in pairs) > 0.85:
            return np.quantile(group, 0.85), True
    return median, alike >= 0.5


def _lasting(holding, span, time):
    width = min(span / 64, 30) if span < 30_000 else span / 1000
    count = math.ceil(span / width)
    nodes = [
        [s for t, s in holding if t <= k * width][-1:] or [holding[0][1]] for k in range(count)
    ]
    reach, at, found = (
        min(round(1.5 * YEAR / width), count - 1),
        min(int(time / width), count - 1),
        [],
    )
    for centre in max(at - 1, 0), at, min(at + 1, count - 1):
        near = (min(max(k, 0), count - 1) for k in range(centre - reach, centre + reach + 1))
        found.append(sorted(nodes[k][0] for k in near)[math.ceil(0.57 * 2 * reach)])
    return max(found)


def local_steps(steps):
    size = min(64, len(steps))
    firsts = range(0, len(steps), size)
    groups = [steps[min(i, len(steps) - size) :][:size] for i in firsts]
    own, regular = map(list, zip(*map(_own_step, groups), strict=True))
    known = [i for i, is_regular in enumerate(regular) if is_regular]
    usual = [max([own[i], *(own[j] for j in known if abs(j - i) == 1)]) for i in range(len(own))]
    if known and max(usual[i] for i in known) > 1.4 * min(usual[i] for i in known):
        starts = [0, *itertools.accumulate(steps)]
        holding = [(starts[firsts[i]], own[i]) for i in known]
        for i in known:
            usual[i] = min(usual[i], _lasting(holding, np.sum(steps), starts[firsts[i]]))
    for i in range(len(own)):
        if known and i not in known:
            near = min(
                usual[j] for j in [k for k in known if k < i][-1:] + [k for k in known if k > i][:1]
            )
            if share(abs(s / near - max(round(s / near), 1)) < 0.12 for s in groups[i]) > 0.9:
                usual[i], regular[i] = near, True
    return [[each[i // size] for i in range(len(steps))] for each in (usual, regular)]


def open_slots(times, usual, shortest, length, slots):
    """Which slots of a cycle are open, or None if it is never closed."""
    ends = [t + u for t, u in zip(times, [*usual, usual[-1]], strict=True)]
    breaks = [
        i
        for i, step in enumerate(differences(times))
        if step * 86400 >= usual[i] * 86400 + max(usual[i] * 43200, 1800) and step > shortest
    ]

    def covered(stretches):
        counts = np.zeros(slots, int)
        for a, b in stretches:
            whole = np.arange(
                math.ceil(a * slots / length - 1e-6), math.floor(b * slots / length + 1e-6)
            )
            counts += np.bincount(whole % slots, minlength=slots)
        return counts

    if len(breaks) < 2:
        return None
    edges = zip([-1, *breaks], [*breaks, -1], strict=True)
    attended, chances = (
        covered((times[a + 1], ends[b]) for a, b in edges),
        covered([(times[0], ends[-1])]),
    )
    if max(attended) < max(2, len({math.floor(t / length) for t in times}) / 2):
        return None
    shares = attended / chances.clip(1)
    if not any(s <= 0.1 * shares.max() and n >= 2 for s, n in zip(shares, chances, strict=True)):
        return None
    return shares >= (0.55 if slots == 365 else 0.8) * shares.max()


def clock_of(is_open, length):
    if is_open is None:
        return lambda time: time
    before = [0, *itertools.accumulate(map(int, is_open))]

    def clock(time):
        cycles, phase = divmod(time / length, 1)
        slot, part = divmod(phase * len(is_open), 1)
        return length * (cycles + (before[int(slot)] + part * is_open[int(slot)]) / before[-1])

    return clock


class Observed:
    def __init__(self, stamps, missing):
        rows = Counter(stamps)
        self.times = times = sorted(rows)
        self.counts = counts = [rows[t] for t in times]
        steps, places = differences(times), range(len(times) - 1)
        usual, regular = local_steps(steps)
        days = 7 if times[-1] - times[0] > 15 else 1
        self.hours = open_slots(times, usual, 0, days, 96 * days)
        season = open_slots(times, usual, 30, YEAR, 365)
        in_season, in_hours = clock_of(season, YEAR), clock_of(self.hours, days)
        self.clock = clock = lambda time: in_season(in_hours(time))
        speed = 1 / math.prod(np.mean(c) for c in (self.hours, season) if c is not None)
        at = [*map(clock, times)]
        lengths, seasonal = differences(at), differences([*map(in_season, times)])

        k = max(min(max(len({t // YEAR for t in times}) // 2, 5), len(steps) // 5), 1)
        ranked = sorted(seasonal, reverse=True)
        ordinary, shorter = (ranked[min(i, len(ranked) - 1)] for i in (k, 4 * k))
        limit = max(
            ordinary + (ordinary - shorter) / math.log(4) * (math.log(k) + 7), 2.5 * ordinary, 7
        )
        if self.hours is not None and limit > 30 * speed:
            limit, ordinary = 30 * speed, min(ordinary, 7)
        plain = {i for i in places if seasonal[i] <= limit}
        holidays = {
            i for i in plain if self.hours is not None and times[i + 1] // 1 - times[i] // 1 > 1
        }
        absent = [
            at[i + 1] - clock(times[i] + usual[i])
            if regular[i] and steps[i] >= 1.5 * usual[i]
            else 0
            for i in places
        ]

        kept, due = Counter(), Counter()
        for i in places:
            part = int((times[i] - times[0]) * (9 / (times[-1] - times[0])))
            empty = min(absent[i] / (usual[i] * speed), max(4, 2 / usual[i]))
            kept[part] += regular[i]
            due[part] += regular[i] + (0 if i in holidays else empty)
        occupancy = kept.total() / max(due.total(), 1)
        if kept.total() > 900:
            occupancy = max(occupancy, statistics.median(kept[p] / due[p] for p in due if due[p]))
        alike = share(step == 0 for step in differences(counts))
        self.clocked = clocked = (
            ramp(occupancy, 0.8, 0.88) * ramp(alike, 0.5, 0.7) * ramp(share(regular), 0.1, 0.3)
        )

        nan = Counter(
            min(int(np.searchsorted(times, t, "right")) - 1, len(steps) - 1)
            for t in missing
            if times[0] <= t <= times[-1] and clock(t + 2e-4) > clock(t + 1e-4)
        )
        whole = sum(lengths[i] for i in plain)
        mean = whole / sum(counts[i] + nan[i] for i in plain)
        if max(counts) == 1 and len(steps) * min(steps) / np.mean(steps) > 14:
            mean = min(mean, min(steps) * speed)
        single = share(count == 1 for count in counts) > 0.8
        each = [usual[i] * speed if single and regular[i] else mean for i in places]
        marked = [
            min(nan[i] * each[i], absent[i] if single and regular[i] else math.inf) for i in places
        ]
        believed = ramp(sum(marked[i] for i in holidays) / max(whole, 1e-9), 0.07, 0.1)

        margin = (1 - clocked) * sum(lengths[i] ** 2 for i in plain) / max(2 * whole, 1e-300)
        self.start = at[0] - margin
        self.stop = at[-1] + margin + clocked * (clock(times[-1] + usual[-1]) - at[-1])
        self.first_step, self.losses, self.missed = clocked * usual[0], [], [0]
        for i in places:
            before, after = min(usual[i] * speed, lengths[i] / 2), 0
            loss = believed * marked[i] if i in holidays else max(clocked * absent[i], marked[i])
            if i not in plain:
                after = (1 - clocked * regular[i]) * min(ordinary, lengths[i]) / 2
                before = after + clocked * regular[i] * (lengths[i] - absent[i])
                loss = lengths[i] - before - after
            if season is not None and steps[i] - seasonal[i] * np.mean(season) > 15:
                loss *= ramp(loss / YEAR, 0.15, 0.25)
            self.losses += [(at[i] + before, at[i + 1] - after, loss)] if loss > 1e-9 else []
            self.missed.append(self.missed[-1] + loss / max(each[i], 1e-300))
        self.lost = sum(loss for *_, loss in self.losses)
        self.days = self.stop - self.start - self.lost

    def until(self, time):
        now = min(max(self.clock(time), self.start), self.stop)
        lost = sum(loss * (ramp(now, a, b) if b > a else now > a) for a, b, loss in self.losses)
        return now - self.start - lost

    def coverage(self, a, b, slack):
        first = self.times[0]
        a, b = (first if first - 0.999 * self.first_step < t < first else t for t in (a, b))
        due, seen = self.clock(b) - self.clock(a), self.until(b) - self.until(a)
        if due - seen <= min(max(slack, self.first_step / 20), due / 20) + 1e-9:
            return 1
        return ramp(seen, 0, due)


def blocks_a_year(times, maxima):
    if times[-1] - times[0] < 25 * len(times):
        return None
    step = statistics.median(differences(times))
    regular = len(times) > 4 and share(abs(s - step) < 4 for s in differences(times)) > 0.75
    if regular and min(abs(step - 365.2425 / n) for n in (1, 4, 12)) >= 2.5:
        return None
    for shift, length in itertools.product((0, 1), (12, 3, 1)):
        dates = [datetime.date(1970, 1, 1) + datetime.timedelta((t + shift) // 1) for t in times]
        labels = length == 12 and len({date.month for date in dates}) == 1
        for first in range(length):
            steps = differences([(12 * d.year + d.month + first) // length for d in dates])
            if 0 not in steps and share(s == 1 for s in steps) >= (
                0.3 if maxima or labels else 0.75
            ):
                parts = len({(d.month + first) // length % (12 // length) for d in dates})
                years = sum(steps) // (12 // length) + 1
                chance = max(1 - len(dates) / parts / years, 0) ** years
                return parts if years > 2 and chance < 0.001 else 12 // length
    return None


def dispersion(times, count):
    parts = min(16, len(times) - 1)
    ranks = [round(k * (len(times) - 1) / parts) for k in range(parts + 1)]
    lengths = [(times[b] - times[a]) / (b - a) for a, b in itertools.pairwise(ranks)]
    found = statistics.pvariance(lengths) / statistics.fmean(lengths) ** 2 * count / parts
    weight, years = ramp(found, 0.08, 0.25) ** 2, int(times[-1] / YEAR + 0.01)
    if years >= 3:
        counts = [sum(t // YEAR == y for t in times) * count / len(times) for y in range(years)]
        found, parts = statistics.variance(counts) / statistics.fmean(counts), years
    return weight * max(found - 2 * math.sqrt(2 / max(parts - 1, 1)), 1)


def repeats_in_stretches(counts):
    if len(counts) >= 20 and np.median(counts) > 1 and np.var(counts) < 0.35 * np.mean(counts):
        return True
    again = [a == b for a, b in itertools.pairwise(counts) if b > 1]
    return len(again) >= 7 and share(again) > 0.85


def packed(number, form):
    """Seconds since 1970 of digits that run together, or None."""
    text = f"{int(number):0{len(form)}}"
    if number < 0 or len(text) > len(form):
        return None
    date, clock = form.partition("hh")[0], text[len(form.partition("hh")[0]) :].ljust(9, "0")
    hour, minute, second, milli = map(int, (clock[:2], clock[2:4], clock[4:6], clock[6:]))
    try:
        parts = (
            (int(text[:4]), int(text[4:6]), int(text[6:8] if "dd" in date else 1)) if date else ()
        )
        days = (datetime.date(*parts) - datetime.date(1970, 1, 1)).days if date else 0
    except ValueError:
        return None
    if hour > 24 or minute > 59 or second > 60:
        return None
    return 86400 * days + 3600 * hour + 60 * minute + second + milli / 1000


def calendar_form(numbers):
    digits = str(int(statistics.median(numbers)))
    if len(digits) not in (6, 8, 10, 12, 14, 17) or digits[0] not in "12":
        return None
    if (len(digits) == 10 and digits[:2] < "18") or (
        len(digits) != 14 and any(n % 1 for n in numbers)
    ):
        return None
    form = "yyyymmddhhmmssfff"[: len(digits)]
    times = [packed((int(n) + 4) // 1000 if len(form) == 17 else n, form[:14]) for n in numbers]
    return form if times.count(None) <= 0.02 * len(times) else None


def unit_of(number):
    power = sum(number >= 10**k for k in (11, 14, 17))
    return ("s", "ms", "us", "ns")[power], 1000**power


def is_recent_epoch(numbers, latest):
    ends = (sorted(numbers)[round(q * (len(numbers) - 1))] for q in (0.02, 0.98))
    first, last = (1970 + n / unit_of(n)[1] / 31_557_600 for n in ends)
    return first >= 1980 and last < latest


def sexagesimal(numbers, padded):
    top = max(numbers)
    form, unit = ("hhmm" if top <= 2400 else "hhmmss", 1) if top <= 240000 else ("hhmmssfff", 1000)
    wide = top - min(numbers) > 100 * unit and len({n // unit for n in numbers}) > 5
    fits = all(packed(n, form) is not None for n in numbers)
    return form if fits and (padded or wide or top >= 60000 * unit) else None


def clock_form(numbers, name, padded):
    top = max(numbers)
    if min(numbers) < 0 or top > 86400e9:
        return None
    if 0 < top < 1:
        return "day"
    if top <= 25 and name in ("hour", "time"):
        return "hour"
    units = [u for i, u in enumerate(("s", "ms", "us", "ns")) if top <= 103_680 * 1000**i]
    return sexagesimal(numbers, padded) or units[0]


def counts_days(numbers, name):
    if name in ("date", "sec"):
        return name == "date"
    steps = [abs(step) for step in differences(numbers) if step]
    if not (steps and 10_000 < statistics.median(numbers) < 60_000):
        return False

    def off(x):
        return abs(x - round(x))

    if any(n % 1 for n in numbers):
        minutes = statistics.median(steps) * 1440
        regular = (
            minutes > 0.9 and share(abs(s * 1440 - round(minutes)) < 0.02 for s in steps) > 0.8
        )
        endless = any(off(n * 1000) > 1e-3 for n in numbers)
        return endless and (regular or all(off(n * 86400) < 0.01 for n in numbers))
    working = share(n % 7 > 1 for n in numbers) > 0.98 and max(numbers) - min(numbers) > 14
    monthly = set(steps) <= {28, 29, 30, 31} and len(set(steps)) > 1
    return (working and min(steps) == 1) or monthly or set(steps) == {7}


def likeliest_form(numbers, name, padded):
    if form := calendar_form(numbers):
        return form
    low, top = min(numbers), max(map(abs, numbers))
    step = statistics.median([abs(step) for step in differences(numbers) if step] or [0])
    hundredths = {round(n % 1 * 100, 6) for n in numbers}
    if low >= 1600 and top < 2400 and hundredths != {0}:
        if hundredths <= set(range(1, 13)) and len(hundredths) > 3:
            return "yyyy.mm"
        if name != "sec":
            return "year"
    if (name == "year" and low >= 1 and top < 10_000) or (
        low >= 1000 and top < 3000 and step > 0.08
    ):
        clock = padded or (step > 1 and name != "year" and sexagesimal(numbers, False))
        return "hhmm" if clock else "year"
    if statistics.median(numbers) < 100_000 and counts_days(numbers, name):
        return "excel"
    if is_recent_epoch(numbers, 2100):
        return "epoch"
    form = clock_form(numbers, name, padded) or ""
    if form.startswith("hhmm") and (top > 2400 or padded) and step < top / 20:
        return form
    per_second = {"ms": 1e3, "us": 1e6, "ns": 1e9}.get(form)
    if per_second and low > 3600 * per_second and any(n % 3600 for n in numbers):
        return form
    return unit_of(top)[0]
