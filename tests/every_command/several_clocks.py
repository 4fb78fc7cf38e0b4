"""The graphs of models with several clocks, by class. Each function writes into the generator's author."""

from dataclasses import replace

from every_command.designs import Edge


def _standby(author, life):
    """Failures lead on, and repairs lead back. With a `life`, that clock brings some of the failures."""
    rng = author.rng
    author.size = rng.choice([2, 3, 3, 3, 4])
    author.add_any_clock("repair", author.fast)
    if life:
        author.add_any_clock("life", rng.choice([author.slow, author.fast]))
    for state in range(1, author.size):
        if life and (state == 1 or rng.random() < 0.7):
            author.add_firing(state - 1, state, "life")
        else:
            author.add_rate(state - 1, state, author.slow)
        author.add_firing(state, rng.choice([0, state - 1, state - 1]), "repair")


def _new_state(author):
    author.size += 1
    return author.size - 1


def _add_return(author, source, target):
    if "swap" not in author.clocks and len(author.clocks) < 3 and author.rng.random() < 0.4:
        author.add_any_clock("swap", author.fast)
        author.add_firing(source, target, "swap")
    else:
        author.add_rate(source, target, author.fast)


def _add_limit(author, states):
    """A clock that gives up what goes on in `states`. Now and then its law is the repair's, so that they may tie."""
    author.add_any_clock("limit", author.fast, author.rng.choice([None, "deterministic"]))
    if not author.clocks["repair"].symbol and author.rng.random() < 0.3:
        author.clocks["limit"], author.scales["limit"] = author.clocks["repair"], author.scales["repair"]
    given_up = _new_state(author)
    for state in states:
        author.add_firing(state, given_up, "limit")
    _add_return(author, given_up, 0)


def together(author):
    """A life and a repair, or a repair and its limit, that start at one instant."""
    life = author.rng.random() < 0.6
    _standby(author, life)
    if not life or author.rng.random() < 0.15:
        _add_limit(author, [1])
    if author.rng.random() < 0.3:
        author.add_rate(1, author.other_than(1), author.slow)


def later(author):
    """A repair that starts after a wait, while a limit or a life is under way."""
    rng, author.size = author.rng, 3
    author.add_any_clock("repair", author.fast)
    author.add_rate(0, 1, author.slow)
    _add_return(author, 1, 2)
    author.add_firing(2, 0, "repair")
    _add_limit(author, rng.choice([[1, 2], [1, 2], [0, 1, 2]]))


def restarted(author):
    rng = author.rng
    life = rng.random() < 0.75
    _standby(author, life)
    if not life:
        _add_limit(author, range(1, author.size))
    author.restart = rng.random() < 0.4
    for k, edge in enumerate(author.edges):
        if rng.random() < (0.2 if author.restart else 0.5):
            choices = [not author.restart, *((clock,) for clock in author.clocks)]
            author.edges[k] = replace(edge, restart=rng.choice(choices))


def paused(author):
    """An interruption, after which a clock resumes, or is given up."""
    rng = author.rng
    _standby(author, life=rng.random() < 0.25)
    edge = rng.choice([edge for edge in author.edges if edge.clock])
    pause = _new_state(author)
    author.paused[pause] = sorted({e.clock for e in author.edges if e.source == edge.source and e.clock})
    author.add_rate(edge.source, pause, rng.choice([author.slow, author.fast]))
    _add_return(author, pause, edge.source)
    if rng.random() < 0.3:
        author.add_rate(pause, author.other_than(pause), author.slow)


def immediate(author):
    """Some edges lead through a state that takes no time, and may branch there. So may the start."""
    rng = author.rng
    _standby(author, life=rng.random() < 0.4)

    def add_draw(target):
        state = _new_state(author)
        for share in author.branches() if rng.random() < 0.7 else ["1"]:
            restart = rng.choice([None, None, None, True, ("repair",)])
            author.edges.append(Edge(state, target, share, restart=restart, immediate=True))
            target = rng.randrange(state)
        return state

    for _ in range(rng.choice([1, 1, 2])):
        k = rng.choice([k for k, edge in enumerate(author.edges) if not edge.immediate])
        author.edges[k] = replace(author.edges[k], target=add_draw(author.edges[k].target))
    if rng.random() < 0.4:
        author.initial = rng.choice([author.size - 1, None]) or add_draw(0)


def overlapping(author):
    """Two units with a crew each. Only the means matter, unless one unit's failures depend on the other."""
    rng, author.size = author.rng, 4
    for unit, other, repair, life in ((1, 2, "repair", "life"), (2, 1, "mend", None)):
        author.add_any_clock(repair, author.fast)
        author.edges += [Edge(unit, 0, "1", repair), Edge(3, other, "1", repair)]
        if life and rng.random() < 0.25:
            author.add_any_clock(life, author.slow)
            author.edges += [Edge(0, unit, "1", life), Edge(other, 3, "1", life)]
        else:
            rate = author.rate(author.slow)
            author.edges += [Edge(0, unit, rate), Edge(other, 3, rate)]
    flaw = rng.choice([None, None, None, "shared load", "common cause", "restart"])
    if flaw == "restart":
        author.edges[-1] = replace(author.edges[-1], restart=True)
    elif flaw:
        author.add_rate(1 if flaw == "shared load" else 0, 3, author.slow)


def series(author):
    """Parts that do not age while another is repaired."""
    author.size = 3
    for state, life in ((1, "life"), (2, "wear")):
        author.add_any_clock(life, author.slow)
        author.add_firing(0, state, life)
        author.paused[3 - state] = [life]
    author.add_any_clock("repair", author.fast)
    author.add_firing(1, 0, "repair")
    author.add_rate(2, 0, author.fast)


def further_law(author):
    _standby(author, life=False)
    author.choose_further_law("repair")


CLASSES = (together, later, restarted, paused, immediate, overlapping, further_law, together, immediate, series)
