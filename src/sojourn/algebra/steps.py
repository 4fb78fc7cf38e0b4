"""Formulas with named parts."""

import itertools
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

from sojourn.algebra.integrals import has_density, is_integral, spelled
from sojourn.algebra.term import Term, fold, rebuild, share, symbol, walk


@dataclass(frozen=True)
class Steps:
    """Results that use named definitions, each of which uses only earlier ones."""

    definitions: tuple[tuple[str, Term], ...]
    results: tuple[Term, ...]

    def operations(self) -> int:
        return sum(map(operations, [*self.results, *(term for _, term in self.definitions)]))

    def after(self, earlier: "Steps") -> "Steps":
        """These steps, which may use the definitions of `earlier`."""
        return Steps((*earlier.definitions, *self.definitions), self.results)

    def spelled(self, taken: Collection[str]) -> "Steps":
        """For printing only: the variables of the integrals are in sight, and none is among `taken`."""
        terms = spelled([*(term for _, term in self.definitions), *self.results], taken)
        definitions = tuple((name, term) for (name, _), term in zip(self.definitions, terms, strict=False))
        return Steps(definitions, tuple(terms[len(definitions) :]))


def _own_operations(node: Term) -> int:
    if node.op == "add":  # a - b is one operation, though it is held as a sum and a negation.
        negated = sum(arg.op == "neg" for arg in node.args)
        return len(node.args) - 1 - min(negated, len(node.args) - 1)
    return int(node.value.denominator != 1) if node.op == "number" else int(bool(node.args))


def operations(term: Term) -> int:
    """The operators and function calls in `term` when it is written out."""
    counts: dict[Term, int] = {}
    for node in walk([term]):
        counts[node] = _own_operations(node) + sum(counts[arg] for arg in node.args)
    return counts[term]


def nesting(term: Term) -> int:
    """A bound on how deeply brackets nest when `term` is written out."""
    depths: dict[Term, int] = {}
    for node in walk([term]):
        inner = [depths[arg] + 1 if arg.op == "add" and node.op != "add" else depths[arg] for arg in node.args]
        depths[node] = max(inner, default=0)
        if node.op in ("call", "pow", "div"):
            depths[node] += 1
    return depths[term]


def fresh_names(prefix: str, taken: Collection[str]) -> Iterator[str]:
    names = (f"{prefix}_{i}" for i in itertools.count(1))
    return (name for name in names if name not in taken)


def fresh_name(wanted: str, taken: Collection[str]) -> str:
    return wanted if wanted not in taken else next(fresh_names(wanted, taken))


def name_integrals(roots: Sequence[Term], numbered: Callable[[str], Iterator[str]]) -> Steps:
    """Name each integral from `numbered(letter)`: p if it holds the density of an unspecified law, and else I."""
    if not any(map(is_integral, walk(roots))) or (len(roots) == 1 and is_integral(roots[0])):
        return Steps((), tuple(roots))
    roots, letters = share(roots), {True: numbered("p"), False: numbered("I")}
    names = {node: next(letters[has_density(node)]) for node in walk(roots, is_integral) if is_integral(node)}
    results = fold(roots, rebuild, {node: symbol(name) for node, name in names.items()})
    return Steps(tuple((name, node) for node, name in names.items()), tuple(results))


def name_parts(
    roots: Sequence[Term], names: Iterator[str], *, worth: float = 1, longest: int | None = None, calls: bool = False
) -> Steps:
    """Name each part whose repeats cost at least `worth` operations, and each of more than `longest` operations.

    Function values, such as B(lambda), are easier to read than a name, so they keep their place unless `calls` is set
    or they are long. One greedy pass from the leaves up is enough, since `share` has made equal parts one node.
    """
    roots = share(roots)
    nodes = walk(roots)
    uses = Counter(itertools.chain(roots, (arg for node in nodes for arg in node.args)))
    for node in nodes:  # A sign is never named, so the uses of -x count for x.
        if node.op == "neg":
            uses[node.args[0]] += uses[node] - 1
    arguments = set() if calls else set(walk(arg for node in nodes if node.op == "call" for arg in node.args))
    written: dict[Term, Term] = {}
    size: dict[Term, int] = {}
    definitions = []
    for node in nodes:
        size[node] = _own_operations(node) + sum(size[arg] for arg in node.args)
        written[node] = Term(node.op, tuple(written[arg] for arg in node.args), node.value) if node.args else node
        if not node.args or node.op == "neg":
            continue
        legible = not calls and size[node] <= 6 and (node.op == "call" or node in arguments)
        repeated = (uses[node] - 1) * size[node] >= worth and not legible
        if repeated or (longest and size[node] > longest) or (node.value == "root" and node.op == "call"):
            name = next(names)
            definitions.append((name, written[node]))
            written[node], size[node] = symbol(name), 0
    return Steps(tuple(definitions), tuple(written[root] for root in roots))
