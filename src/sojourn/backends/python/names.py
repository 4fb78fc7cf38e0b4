"""The identifiers of a generated module, the imports that it needs, and the source code that is made of them."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from sojourn.algebra.term import Term
from sojourn.backends.identifiers import Namespace
from sojourn.backends.python import source
from sojourn.formula.runtime_binding import law_inputs
from sojourn.spec.record import ModelSpec

#: What a module's own code refers to, and a parameter or a measure therefore cannot be called.
_BUILTINS = ("locals", "set", "dict", "zip", "str", "tuple")
_RUNTIME_TYPES = ("Array", "Block", "Condition", "Evaluator", "Ratio", "Result", "System", "Unspecified", "Value")
_IMPORTS = ("np", "laws", *_RUNTIME_TYPES, "Any")
_EXTRAS = ("all_measures", "reliability", "interval_availability", "at_time", "derivative", "elasticity")


class Names:
    """Each table gives the identifier for a name. A user's name has the first claim, so an import may get an alias."""

    def __init__(self, model: ModelSpec, measures: Iterable[str], imports: Iterable[str] = ()) -> None:
        self._clocks = model.clocks
        self._inputs = law_inputs(model)
        variables, functions = Namespace(_BUILTINS), Namespace(_BUILTINS)
        #: The model's parameters, and the inputs for its unspecified laws.
        self.parameters = variables.take_all([*model.parameters, *dict.fromkeys(self._inputs.values())])
        self.arguments = {name: variables.take(name) for name in ("time", "measure", "parameter")}
        self.measures = functions.take_all(measures)
        self.extras = {name: functions.take(name) for name in _EXTRAS}
        everything = Namespace(variables.taken | functions.taken)
        self.imports = {name: everything.take(name) for name in (*_IMPORTS, *imports)}
        self.taken = frozenset(everything.taken)
        #: The imports that the code written so far refers to.
        self.used = {"Array", "Evaluator", "Result", "System", "Value"}

    def imported(self, name: str) -> str:
        self.used.add(name)
        return self.imports[name]

    def import_clauses(self) -> dict[str, str]:
        """What follows `import` for each name that is used."""
        aliases = {name: alias for name, alias in self.imports.items() if name in self.used}
        return {name: name if alias == name else f"{name} as {alias}" for name, alias in aliases.items()}

    def _function(self, name: str) -> str:
        return f"{self.imported('laws')}.gamma_function" if name == "Gamma" else f"{self.imported('np')}.{name}"

    def expression(self, term: Term, local: Mapping[str, str] | None = None) -> str:
        return source.expression(term, {**self.parameters, **(local or {})}, self._function)

    def parameter_list(self, names: Iterable[str], indent: int, used: int = 0) -> str:
        return source.packed(map(source.string, sorted(self.parameters[n] for n in names)), "[", "]", indent, used)

    def law(self, clock: str, arguments: Sequence[str] = ()) -> str:
        """The runtime's law for `clock`. Its `arguments` are written out unless they are given."""
        twin = self._clocks[clock].twin()
        if not arguments:
            given = [self.parameters[self._inputs[clock]]] if clock in self._inputs else []
            arguments = [*given, *map(self.expression, twin.arguments)]
        module = self.imported("laws")
        return twin.assemble(lambda name, given: f"{module}.{name}({', '.join(map(str, given))})", arguments)

    def public_signature(self, function: str, first: Iterable[str] = (), returns: str = "") -> str:
        """After the `first` parameters come all of the model's, each optional."""
        parameters = list(first)
        for name, identifier in self.parameters.items():
            kind = self.imported("Any" if name in self._inputs.values() else "Value")
            parameters.append(f"{identifier}: {kind} = None")
        return source.signature(function, parameters, returns or self.imports["Result"])

    def private_signature(self, function: str, needs: Collection[str], returns: str) -> str:
        """The function takes the parameters that it `needs` as arrays, and ignores the others."""
        array = self.imports["Array"]
        parameters = [f"{identifier}: {array}" for name, identifier in self.parameters.items() if name in needs]
        if len(parameters) < len(self.parameters):
            parameters.append(f"**_: {array}")
        return source.signature(function, parameters, returns)
