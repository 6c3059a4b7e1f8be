"""The conclusions of a plan, as Markdown.

`answer` has what the replay says: the headroom, the capacity, and the times after growth. `verdict`
says which model can be trusted, and `advice` what each model's capacity would do to the log.
"""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from .._base import steady
from .models import BURSTS, FACTOR, MODELS, POISSON, SIZES, Models, agree
from .phrases import counted, noted, outcome, plain, pooling, tail, times
from .plan import WORK_ERROR, Planner
from .predictions import UNKNOWN
from .sizing import fewest

# What Markdown would read as emphasis, code, a link, HTML or mathematics.
_MARKUP = re.compile(r"[\\`*\[\]<>$&~{]|(?<![^\W_])_|_(?![^\W_])")
_NAMES = {
    POISSON: "the textbook Poisson model",
    SIZES: "the model with fitted sizes",
    BURSTS: "the model with fitted bursts",
}
# A fit that changes state fewer times than this in the whole log describes a trend, not bursts.
_FEW_CHANGES = 20
_CLOSED = (
    "**None of the three models describes a closed loop: use the replay.** Their requests arrive "
    "whether or not the earlier ones have been answered."
)


def refusal(objections: Sequence[str]) -> str:
    """Why there is no advice, as Markdown. The objections may quote the log's own text."""
    reasons = (_MARKUP.sub(r"\\\g<0>", " ".join(text.split())) for text in objections)
    return "\n\n".join(["**No capacity is advised from this log as it was read.**", *reasons])


def answer(plan: Planner) -> str:
    """Paragraphs of Markdown. Nothing is said of today's capacity unless it is known."""
    paragraphs = [_needed(plan), _worst(plan)]
    if plan.speed:
        paragraphs = [f"{_headroom(plan)} {_today(plan)}", *paragraphs, _growth(plan)]
    else:
        paragraphs.append(
            "Your present capacity is not known. Give it as `total_capacity`, in "
            f"{plan.workload.unit} per second, to get your response times and your headroom, the "
            "factor by which the traffic can grow before the target is missed."
        )
    if failed := plan.workload.log.failed:
        count = (
            f"**{failed:,} of the {len(plan.workload.log):,} requests failed**, and are counted "
            "here as if they had been served."
        )
        missed = " If a failure counts as late, no capacity meets the target on this log."
        paragraphs.insert(0 if plan.fails_often else 1, count + missed * plan.fails_often)
    return "\n\n".join(filter(None, paragraphs))


def _headroom(plan: Planner) -> str:
    (factor, note), (low, _), (high, _) = plan.headrooms
    loop, goal = plan.loop, f"the {tail(plan.target)} within {plain(plan.target.time, 6)} s"
    if not factor:
        least = "a single user" if loop else "a thousandth of this traffic"
        return f"**There is no headroom**: even {least} would not keep {goal}."
    shown, low_shown, high_shown = map(_rounded_down, (factor, low, high))
    text = f"**The headroom is a factor of {shown}{f' {note}' * bool(note)}**: "
    if loop:
        text += (
            f"this system keeps {goal} for up to {counted(factor * loop.size, 'user')}, and the "
            f"log has {loop.size:,}."
        )
    else:
        verb = "can grow to" if factor >= 1 else "must fall to"
        text += f"to keep {goal}, the traffic {verb} {shown} times its present rate."
        if not plan.keeps_up(factor):
            text += " At that rate the average load reaches the capacity."
    if low_shown != high_shown:
        text += (
            f" If the work is off by {WORK_ERROR:.0%}, the factor is {low_shown} to {high_shown}."
        )
    return text


def _rounded_down(factor: float) -> str:
    unit = 10.0 ** (math.floor(math.log10(factor or 1)) - 2)
    return plain(math.floor(steady(factor / unit)) * unit)


def _today(plan: Planner) -> str:
    today, target = plan.today, plan.target
    aside = "and if failures count as served, " * plan.fails_often
    text = (
        f"At the present capacity of {plain(plan.capacity, 6)}, {aside}a replay of the log gives "
        f"**{times(target, today.times)}**, which {outcome(target, today.percentile)}."
    )
    if (measured := plan.measured) is not None:
        text += (
            f" The log's measured durations have {times(target, measured)}, so the replay agrees "
            f"with them within a factor of {FACTOR}."
        )
    return text


def _needed(plan: Planner) -> str:
    today, target, trace = plan.today, plan.target, plan.trace
    traffic = f"closed loop of {counted(plan.loop.size, 'user')}" if plan.loop else "traffic"
    said = [
        f"To keep the {tail(target)} within {plain(target.time, 6)} s, this {traffic} needs a "
        f"total capacity of **{noted(today.capacity, today.note)}** ({plan.workload.unit} per "
        f"second) on {pooling(plan.pool)}."
    ]
    if not trace.loop:
        said.append(f"The average load is {plain(plan.load)}.{_caveat(plan)}")
    if plan.interval and not today.note:
        low, high = map(plain, plan.interval)
        said.append(
            f"A 95% interval for that capacity, from resampling blocks of the log, is {low} to "
            f"{high}."
        )
    if plan.speed and math.isfinite(today.servers):
        said.append(
            f"With servers of the present speed, {plain(plan.speed, 6)}, it needs "
            f"**{_servers(plan, today.servers)}**."
        )
        if trace.pool.machines == 1 and today.servers > trace.pool.servers:
            apart = fewest(trace, target, plan.speed, today.servers * plan.speed, separate=True)
            said.append(
                "In a pool any server can take over any request. If each request stays on one "
                f"machine, it needs **{_servers(plan, apart, separate=True)}**."
            )
    elif plan.speed:
        alone = np.quantile(trace.sizes, target.level) / plan.speed
        said.append(
            f"**No number of servers of speed {plain(plan.speed, 6)} is enough**: with a server "
            f"for each request, the {tail(target)} would be {plain(alone)} s."
        )
    if burst := plan.burst:
        said.append(
            f"**One burst decides the capacity**, from {plain(burst.start, 4)} to "
            f"{plain(burst.end, 4)} s into the log. The rest of the log needs "
            f"{plain(burst.capacity_without)}, and the next burst may be larger."
        )
    return " ".join(said)


def _caveat(plan: Planner) -> str:
    """A sentence to add if the capacity that is needed today could not keep up for ever."""
    if plan.loop or plan.today.capacity > plan.load:
        return ""
    return (
        " That capacity is not above the average load, so it holds for this log alone, which "
        f"ends. Traffic that goes on needs more than {plain(plan.load, 6)}."
    )


def _servers(plan: Planner, count: float, separate: bool = False) -> str:
    """So many servers in all, with their pooling."""
    pool = plan.pool
    if count == math.inf:
        return "over a million machines"
    if separate or pool.machines > 1:
        return pooling(pool._replace(machines=int(count) // pool.servers))
    return pooling(pool.resized(int(count)))


def _worst(plan: Planner) -> str:
    if not (worst := plan.worst) or worst.capacity <= plan.today.capacity:
        return ""
    servers = f" ({_servers(plan, worst.servers)})" if math.isfinite(worst.servers) else ""
    now = f", and the present capacity gives {times(plan.target, worst.times)}" * bool(plan.speed)
    return (
        "Those figures spread the requests at random over each step of the log's clock. In the "
        "worst case, requests with one timestamp arrive at one instant. The traffic then needs a "
        f"capacity of **{noted(worst.capacity, worst.note)}**{servers}{now}."
    )


def _growth(plan: Planner) -> str:
    said = []
    for need in (each for each in plan.grown if not math.isnan(each.mean)):
        who = f"{plain(need.growth, 6)} times the rate"
        if plan.loop:
            who = counted(math.ceil(steady(need.growth * plan.loop.size)), "user")
        if not plan.keeps_up(need.growth):
            said.append(
                f"With {who}, the load is above the capacity and the times grow without end."
            )
            break
        low, up = plain(need.percentile_low, 2), f"to {plain(need.percentile_high, 2)} s"
        if not plan.keeps_up(need.growth * (1 + WORK_ERROR)):
            up = "s or more, as the load is close to the capacity"
        said.append(f"With {who}, expect a {tail(plan.target)} of {low} {up}.")
    ranges = f"Each range allows for an error of {WORK_ERROR:.0%} in the work."
    return " ".join([*dict.fromkeys(said)] + [ranges] * any(" s." in text for text in said))


# ---- The models beside the replay ----


def summary(models: Models) -> str:
    """The verdict in a few sentences."""
    if not models.is_stable or models.is_short:
        return _headline(models)
    return f"{_headline(models)} {_compared_at(models)} {_comparison(models, POISSON)}"


def verdict(models: Models) -> str:
    """Which model to trust, and how far each model is from the replay."""
    if models.plan.loop:
        return _CLOSED
    if not models.is_stable:
        load = plain(models.plan.load, 6)
        return f"{_headline(models)} Raise the capacity above {load} to judge them."
    items = "\n".join(f"- {_comparison(models, name)}" for name in MODELS)
    opening = f"{_headline(models)} {_compared_at(models)}"
    return "\n\n".join([opening, items, " ".join(_reasons(models))]).strip()


def _compared_at(models: Models) -> str:
    capacity = plain(models.plan.capacity, 6)
    return f"The models are compared with the replay at a capacity of {capacity}."


def advice(models: Models) -> str:
    """What would happen to the log at the capacity that each model asks for."""
    plan = models.plan
    needed = noted(plan.today.capacity, plan.today.note)
    items = "\n".join(
        f"- {_subject(name)} asks for {noted(capacity, note)}. There the log's {tail(plan.target)} "
        f"would be {plain(replayed)} s, which {outcome(plan.target, replayed)}."
        for name, (capacity, note, _, replayed) in models.advice.items()
    )
    return f"By replay, this log needs a capacity of **{needed}**.{_caveat(plan)}\n\n{items}"


def _subject(model: str) -> str:
    return "T" + _NAMES[model][1:]


def _headline(models: Models) -> str:
    if not models.is_stable:
        return "**Only the replay has an answer: every model is unstable at this capacity.**"
    if models.is_short:
        return "**The log is too short to judge any model by: use the replay, with care.**"
    names = [_NAMES[name] for name in models.trusted]
    if len(names) == len(MODELS):
        return "**All three models can be trusted for this log and this target.**"
    if names:
        return f"**For this log and this target, trust only {' and '.join(names)}.**"
    if models.is_chance:
        return (
            "**The log is too short to confirm any model at this capacity.** None is close to the "
            "replay, but chance alone can part the two by as much. The replay is right for this "
            "log, and the next may differ."
        )
    text = "**None of the models can be trusted for this log and this target: use the replay.**"
    if models.is_close(BURSTS) and models.advice[BURSTS].holds:
        text += " The burst model is close to the replay, but its simulation is too rough."
    return text


def _comparison(models: Models, model: str) -> str:
    if models.predictions[model][-1].method == UNKNOWN:
        return f"{_subject(model)} is too close to unstable for its percentiles to be computed."
    pairs = zip(models.times(model), models.over_replay(model), strict=True)
    mean, high = (f"{plain(time)} s, {_distance(over)}" for time, over in pairs)
    name, asked = tail(models.plan.target), models.advice[model]
    text = f"{_subject(model)} gives a mean of {mean}, and a {name} of {high}."
    if models.is_rough(model):
        text += " Its simulation is too rough to rely on."
    if models.is_close(model) and not asked.holds:
        text += (
            f" But it asks for a capacity of {plain(asked.capacity)}, where it promises a {name} "
            f"of {plain(asked.promised)} s and the replay gives **{plain(asked.replayed)} s**."
        )
    return text


def _distance(over: float) -> str:
    """How far a time is from the replay's, given their ratio."""
    if over in (0, math.inf):
        return "where the replay's is " + ("0" if over else "above 0")
    side = "low" if over < 1 else "high"
    if not 1 / FACTOR <= over <= FACTOR:
        factor = max(over, 1 / over)
        return f"**{plain(factor, 2 if factor < 100 else 3)} times too {side}**"
    percent = round(100 * abs(steady(over) - 1))
    return f"{percent}% too {side}" if percent else "within 1% of the replay"


def _reasons(models: Models) -> Iterator[str]:
    """What sets the models apart."""
    if models.is_short:
        return
    good = models.trusted
    too_low = np.min(models.over_replay(SIZES)) < 1 / FACTOR
    too_low |= models.advice[SIZES].replayed > FACTOR * models.advice[SIZES].promised
    if SIZES in good and models.changes:
        yield "The rate varies, but at these capacities that adds little to the response times."
    elif SIZES in good:
        yield "The fit finds no bursts in the arrivals, so it leaves them Poisson."
    elif too_low and models.changes:
        shape, when = "The requests come in bursts", "in a burst"
        if models.changes < _FEW_CHANGES:
            shape, when = "The rate has a trend or a few busy spells", "while the rate is high"
        yield (
            f"{shape}: in windows of {plain(models.window, 2)} s, the variance of the number of "
            f"requests is {plain(models.dispersion, 2)} times that of Poisson arrivals. The "
            f"requests queue behind each other {when}, "
            "which a model with one steady rate cannot see."
        )
        if models.plan.pool.limit is None and models.plan.pool.machines == 1:
            yield (
                "Fitting the sizes alone does not help, because under Poisson arrivals the mean "
                "depends only on the mean size."
            )
    if SIZES in good and POISSON not in good and not agree(*map(models.times, (POISSON, SIZES))):
        yield "The textbook model fails on the sizes, which are far from exponential."
    if models.chance is not None:
        low, high = (plain(end, 2) for end in np.quantile(models.chance[:, 1], [0.05, 0.95]))
        yield (
            "Another log of the same traffic would give other times. Among logs of this length "
            f"that were drawn from the burst model, nine in ten have a "
            f"{tail(models.plan.target)} from {low} to {high} s."
        )
