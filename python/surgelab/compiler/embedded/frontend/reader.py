"""Reading the flat model of Rumoca 0.10.2. No other module knows that format; nothing in it is skipped."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

from surgelab.compiler.embedded.frontend import flat
from surgelab.compiler.embedded.frontend.document import Document
from surgelab.compiler.embedded.frontend.faults import NOWHERE, Place, unsupported
from surgelab.compiler.embedded.frontend.flat import Apply, Constant, Expression, Name, Statement
from surgelab.compiler.embedded.frontend.reword import DISGUISES
from surgelab.compiler.embedded.frontend.rewrite import FUNCTION_BODY
from surgelab.compiler.embedded.frontend.tokens import Token
from surgelab.compiler.embedded.frontend.unshield import separate_algorithms

Node = dict[str, Any]

_KNOWN_PARTS = {
    *("variables", "variable_type_names", "variable_final_flags", "functions", "enum_literal_ordinals"),
    *("equations", "structured_equations", "assert_equations", "algorithms", "initial_algorithms"),
    *("initial_equations", "initial_structured_equations", "initial_assert_equations"),
    *("predefined_types", "effective_types", "enumeration_types", "record_types", "record_instances"),
    *("parameter_branch_selections", "top_level_connectors", "top_level_input_components"),
    # These only repeat or label what the others hold.
    *("predefined_string_declaration", "type_ids_by_def_id", "enumeration_type_roots", "instance_relations"),
    *("is_partial", "class_type", "model_description"),
}
_CONNECTION_GRAPH = ("definite_roots", "branches", "optional_edges", "potential_roots")
_BINARY = {
    "Add": "+",
    "Sub": "-",
    "Mul": "*",
    "Div": "/",
    "Exp": "^",
    "And": "and",
    "Or": "or",
    "AddElem": "+",
    "SubElem": "-",
    "MulElem": ".*",
    "DivElem": "/",
    "ExpElem": ".^",
    "Eq": "==",
    "Neq": "<>",
    "Lt": "<",
    "Le": "<=",
    "Gt": ">",
    "Ge": ">=",
}
_ARRAYS = {"Array": "{}", "Horizontal": "[,]", "Vertical": "[;]"}
_PREFERENCES = {"Never": -2, "Avoid": -1, "Default": 0, "Prefer": 1, "Always": 2}
_NAMED_ARGUMENT = re.compile(r"__rumoca_named_arg__\.(.+)")
_WHOLE = Apply(":")
_DISGUISED: dict[Expression, str] = {Constant(order): name for name, order in DISGUISES.items()}


def read(model: Node, document: Document) -> flat.FlatModel:
    return _Reader(model, document).read()


def _variant(node: Node | str) -> tuple[str, Any]:
    return (node, {}) if isinstance(node, str) else next(iter(node.items()))


class _Reader:
    def __init__(self, model: Node, document: Document) -> None:
        self.model = model
        self.document = document
        self.locals: set[str] = set()
        self.types = {int(key): value for key, value in model["effective_types"].items()}
        self.records = {int(key): value for key, value in model["record_types"].items()}
        self.function_names = {body["instance_id"]: name for name, body in model["functions"].items()}

    def read(self) -> flat.FlatModel:
        model = self.model
        if model["when_chains"]:
            raise unsupported("when-clauses", self.first_place(model["when_chains"]))
        if any(model[part] for part in _CONNECTION_GRAPH):
            raise unsupported("overconstrained connectors (Connections.root and Connections.branch)")
        if unread := [part for part, content in model.items() if content and part not in _KNOWN_PARTS]:
            raise unsupported(f"a part of this model that Rumoca calls '{unread[0]}'")
        declarations = {name: self.declaration(node) for name, node in model["variables"].items()}
        equations, asserts, algorithms = self.behaviour("")
        initial_equations, initial_asserts, initial_algorithms = self.behaviour("initial_")
        asserts = separate_algorithms(asserts, algorithms, initial_algorithms)
        return flat.FlatModel(
            declarations,
            {name: self.function(name) for name in model["functions"]},
            flat.Behaviour(equations, tuple(algorithms), tuple(asserts)),
            flat.Behaviour(initial_equations, tuple(initial_algorithms), tuple(initial_asserts)),
            tuple(self.junctions()),
            list(self.selectors()),
        )

    def place(self, node: Node, key: str = "span") -> Place:
        span = node.get(key)
        return self.document.place_of_byte(span["start"]) if span and span["end"] else NOWHERE

    def first_place(self, node: Any) -> Place:
        if isinstance(node, dict) and (place := self.place(node)) != NOWHERE:
            return place
        inner = node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()
        return next((place for part in inner if (place := self.first_place(part)) != NOWHERE), NOWHERE)

    def tokens(self, node: Node, key: str = "span") -> Sequence[Token]:
        span = node.get(key)
        return self.document.between(span["start"], span["end"]) if span else ()

    def junctions(self) -> Iterator[tuple[tuple[str, bool], ...]]:
        for equation in self.model["equations"]:
            kind, origin = _variant(equation["origin"])
            if kind == "FlowSum":
                terms = origin["description"].removesuffix(" = 0").split(" + ")
                yield tuple((term.removeprefix("-"), not term.startswith("-")) for term in terms)

    def selectors(self) -> Iterator[tuple[str, Sequence[Token]]]:
        names = list(self.model["variables"])
        for selection in self.model.get("parameter_branch_selections", ()):
            # Each reference is listed as it would be spelt in every enclosing scope, innermost first.
            for spellings in selection["references"]:
                for spelling in spellings:
                    if spelling in self.model["variables"]:
                        found = [spelling]
                    else:
                        plain = re.sub(r"\[.*?\]", "", spelling) + "."
                        found = [n for n in names if (re.sub(r"\[.*?\]", "", n) + ".").startswith(plain)]
                    if found:
                        yield from ((name, self.tokens(selection)) for name in found)
                        break

    def declaration(self, node: Node) -> flat.Declaration:
        name, place = node["name"], self.place(node, "source_span")
        if node["is_overconstrained"]:
            raise unsupported("overconstrained connectors", place)
        basic, type_name, literals = self.type_of(node)
        start = node["start"]
        if start and "Literal" in start and start["Literal"].get("span") in (None, node["source_span"]):
            start = None if not any(start["Literal"]["value"].values()) else start
        variability = _variant(node["variability"])[0].lower()
        return flat.Declaration(
            name=name,
            type=basic,
            shape=tuple(node["dims"]),
            variability="constant"
            if variability == "constant"
            else "parameter"
            if variability == "parameter"
            else "variable",
            causality=self.causality(node),
            final=self.model["variable_final_flags"].get(name, False),
            binding=self.optional(node["binding"]),
            start=self.optional(start),
            fixed=tuple(node["fixed"] or ()),
            minimum=self.optional(node["min"]),
            maximum=self.optional(node["max"]),
            nominal=self.optional(node["nominal"]),
            preference=_PREFERENCES[node["state_select"]],
            unit=node["unit"] or "",
            description=node["description"] or "",
            literals=literals,
            type_name=type_name,
            place=place,
            tokens=self.tokens(node, "source_span"),
        )

    def causality(self, node: Node) -> Any:
        direction = _variant(node["causality"])[0].lower()
        root = re.split(r"[.\[]", node["name"])[0]
        outer = [*self.model["top_level_connectors"], *self.model["top_level_input_components"]]
        is_outer = (
            len(node["component_ref"]["parts"]) == 1
            or root in outer
            or re.split(r"\.", node["name"])[0] in self.model["record_instances"]
        )
        return direction if direction != "empty" and is_outer and not node["is_protected"] else "local"

    def type_of(self, node: Node) -> tuple[Any, str, tuple[str, ...]]:
        spelt = self.model["variable_type_names"].get(node["name"], "")
        if node["type_id"] in self.model["enumeration_types"]:
            return "Enumeration", *self.enumeration(spelt, node)
        for name, number in self.model["predefined_types"].items():
            if number == self.types[node["type_id"]]["canonical_type"] and name != "clock":
                return name.capitalize(), "", ()
        raise unsupported(f"the type {spelt} of {node['name']}", self.place(node, "source_span"))

    def enumeration(self, spelt: str, node: Node) -> tuple[str, tuple[str, ...]]:
        """Rumoca names a type as the declaration spells it, so a literal of the variable settles a doubt."""
        types: dict[str, dict[int, str]] = {}
        for literal, ordinal in self.model["enum_literal_ordinals"].items():
            owner, _, item = literal.rpartition(".")
            types.setdefault(owner, {}).setdefault(ordinal, item)
        values = [node[key]["VarRef"] for key in ("binding", "start") if "VarRef" in (node[key] or {})]
        owners = [value["name"]["name"].rpartition(".")[0] for value in values]
        owners += sorted((name for name in types if f".{name}".endswith(f".{spelt}")), key=len, reverse=True)
        for owner in owners:
            if owner in types:
                return owner, tuple(item for _, item in sorted(types[owner].items()))
        raise unsupported(f"the enumeration type {spelt} of {node['name']}", self.place(node, "source_span"))

    def behaviour(
        self, prefix: str
    ) -> tuple[tuple[flat.Equation, ...], list[flat.Assert], list[tuple[Statement, ...]]]:
        return (
            tuple(self.equations(prefix)),
            [self.assertion(node) for node in self.model[f"{prefix}assert_equations"]],
            [self.statements(node["statements"]) for node in self.model[f"{prefix}algorithms"]],
        )

    def equations(self, prefix: str) -> Iterator[flat.Equation]:
        placeholders: set[int] = set()
        for family in self.model[f"{prefix}structured_equations"]:
            if family["interiors_materialized"]:
                continue
            place, template = self.place(family), family["template"]
            if not template or len(template["body"]) != family["equations_per_point"] or len(template) > 1:
                raise unsupported("this form of for-equation", place)
            ranges = [
                [
                    (b["display_name"], i)
                    for i in range(b["lower"], b["upper"] + (1 if b["step"] > 0 else -1), b["step"])
                ]
                for b in family["domain"]["binders"]
            ]
            bodies = [self.expression(body) for body in template["body"]]
            rows = [
                flat.Equation(body, place, point) for point in itertools.product(*ranges) for body in bodies
            ]
            covered = range(family["first_equation_index"], family["first_equation_index"] + len(rows))
            if placeholders.intersection(covered):
                raise unsupported("this form of nested for-equation", place)
            placeholders.update(covered)
            yield from rows
        for number, node in enumerate(self.model[f"{prefix}equations"]):
            if number not in placeholders:
                yield flat.Equation(self.expression(node["residual"]), self.place(node))

    def assertion(self, node: Node) -> flat.Assert:
        condition, message = self.expression(node["condition"]), self.expression(node["message"])
        return flat.Assert(condition, message, self.optional(node.get("level")), self.place(node))

    def function(self, name: str) -> flat.Function:
        functions = self.model["functions"]
        node = functions[name]
        for statement in node["body"][:1]:
            for block in statement.get("If", {}).get("cond_blocks", ())[:1]:
                if hidden := self.shielded_body(block["stmts"]):
                    return self.function(hidden)
        self.locals = {local["name"] for part in ("inputs", "outputs", "locals") for local in node[part]}
        inputs, outputs, protected = (
            tuple(self.local(local) for local in node[part]) for part in ("inputs", "outputs", "locals")
        )
        kind: Any = (
            "constructor" if node["is_constructor"] else "external" if node["external"] else "algorithm"
        )
        result = flat.Function(
            inputs, outputs, protected, self.statements(node["body"]), kind, self.place(node)
        )
        self.locals = set()
        return result

    def shielded_body(self, statements: list[Node]) -> str | None:
        for statement in statements[:1]:
            call = statement.get("Assignment", {}).get("value", {}).get("FunctionCall", {})
            reference = call.get("name") or statement.get("FunctionCall", {}).get("comp")
            if reference and reference["name"].endswith(FUNCTION_BODY):
                return self.function_name(reference)
        return None

    def function_name(self, reference: Node) -> str:
        resolved = reference.get("resolved_function") or {}
        return str(self.function_names.get(resolved.get("instance_id"), reference["name"]))

    def local(self, node: Node) -> flat.Local:
        sizes = node.get("dims") or node.get("effective_type", {}).get("dimensions") or ()
        dimensions = self.subscripts(node.get("shape_expr") or ()) or tuple(map(Constant, sizes))
        fields = None
        if record := self.records.get(node.get("type_def_id", -1)):
            constructor = self.model["functions"].get(record["name"], {})
            fields = tuple(self.local(part) for part in constructor.get("inputs") or record["fields"])
        return flat.Local(node["name"], dimensions, self.optional(node.get("default")), fields)

    def statements(self, nodes: Sequence[Node] | None) -> tuple[Statement, ...]:
        return tuple(self.statement(node) for node in nodes or () if _variant(node)[0] != "Empty")

    def statement(self, wrapped: Node) -> Statement:
        kind, node = _variant(wrapped)
        place = self.place(node)
        match kind:
            case "Assignment":
                return flat.Assign(self.path(node["comp"]["parts"]), self.expression(node["value"]), place)
            case "If":
                rest = self.statements(node["else_block"])
                for block in reversed(node["cond_blocks"]):
                    rest = (
                        flat.Branch(
                            self.expression(block["cond"]), self.statements(block["stmts"]), rest, place
                        ),
                    )
                return rest[0]
            case "For":
                iterators = tuple(
                    (index["ident"], self.expression(index["range"])) for index in node["indices"]
                )
                return flat.For(iterators, self.statements(node["equations"]), place)
            case "While":
                block = node["block"]
                return flat.While(self.expression(block["cond"]), self.statements(block["stmts"]), place)
            case "Break" | "Return":
                return flat.Jump("break" if kind == "Break" else "return", place)
            case "Assert":
                return self.assertion(node)
            case "FunctionCall":
                call = self.call(node["comp"], node["args"])
                if call.function == "assert":
                    given = dict(zip(("condition", "message", "level"), call.arguments, strict=False))
                    given.update(call.named)
                    return flat.Assert(given["condition"], given["message"], given.get("level"), place)
                targets = (self.path(part["parts"]) if part else Apply("_") for part in node["outputs"])
                return flat.Assign(Apply("()", tuple(targets)), call, place)
        raise unsupported("when-clauses" if kind == "When" else f"the statement '{kind.lower()}'", place)

    def path(self, parts: Sequence[Node]) -> Expression:
        result: Expression | None = None
        for part in parts:
            result = flat.Member(result, part["ident"]) if result else Name(part["ident"])
            result = self.indexed(result, part["subs"])
        assert result
        return result

    def indexed(self, base: Expression, subscripts: Sequence[Node]) -> Expression:
        return Apply("[]", (base, *self.subscripts(subscripts))) if subscripts else base

    def subscripts(self, nodes: Sequence[Node]) -> tuple[Expression, ...]:
        return tuple(
            Constant(node["value"])
            if kind == "Index"
            else _WHOLE
            if kind == "Colon"
            else self.expression(node["expr"])
            for kind, node in map(_variant, nodes)
        )

    def optional(self, node: Node | None) -> Expression | None:
        return self.expression(node) if node else None

    def expressions(self, nodes: Sequence[Node]) -> tuple[Expression, ...]:
        return tuple([self.expression(node) for node in nodes])

    def call(self, reference: Node, nodes: Sequence[Node]) -> flat.Call:
        positional, named = [], []
        for argument in self.expressions(nodes):
            if isinstance(argument, flat.Call) and (match := _NAMED_ARGUMENT.fullmatch(argument.function)):
                named.append((match[1], argument.arguments[0]))
            else:
                positional.append(argument)
        return flat.Call(self.function_name(reference), tuple(positional), tuple(named))

    def reference(self, node: Node) -> Expression:
        name = node["name"]["name"]
        parts = (node["name"].get("component_ref") or {}).get("parts", ())
        base: Expression = Name(name)
        if name not in self.model["variables"] and name not in self.locals:
            if name in self.model["enum_literal_ordinals"]:
                return Constant(self.model["enum_literal_ordinals"][name])
            if any("Index" not in subscript for part in parts for subscript in part["subs"]):
                base = self.path(parts)
        return self.indexed(base, node["subscripts"])

    def expression(self, wrapped: Node) -> Expression:
        kind, node = _variant(wrapped)
        match kind:
            case "Literal":
                return Constant(_variant(node["value"])[1], self.tokens(node))
            case "VarRef":
                return self.reference(node)
            case "Binary" if node["op"] in _BINARY:
                return Apply(
                    _BINARY[node["op"]], (self.expression(node["lhs"]), self.expression(node["rhs"]))
                )
            case "Unary" if node["op"] in ("Plus", "DotPlus"):
                return self.expression(node["rhs"])
            case "Unary" if node["op"] in ("Minus", "DotMinus", "Not"):
                return Apply("not" if node["op"] == "Not" else "neg", (self.expression(node["rhs"]),))
            case "BuiltinCall":
                name, arguments = node["function"], self.expressions(node["args"])
                if name == "Smooth" and arguments[0] in _DISGUISED:
                    return Apply(_DISGUISED[arguments[0]], arguments[1:])
                return Apply(name[0].lower() + name[1:], arguments)
            case "FunctionCall":
                return self.call(node["name"], node["args"])
            case "If":
                result = self.expression(node["else_branch"])
                for branch in reversed(node["branches"]):
                    result = Apply("if", (*self.expressions(branch), result))
                return result
            case "Array" if node["kind"] in _ARRAYS:
                return Apply(_ARRAYS[node["kind"]], self.expressions(node["elements"]))
            case "Tuple":
                return Apply("()", self.expressions(node["elements"]))
            case "Empty":
                return Apply("_")
            case "Range":
                step = self.optional(node["step"]) or Constant(1)
                return Apply(":", (self.expression(node["start"]), step, self.expression(node["end"])))
            case "ArrayComprehension" if not node.get("filter"):
                result = self.expression(node["expr"])
                for index in node["indices"]:
                    result = flat.Comprehension(result, index["name"], self.expression(index["range"]))
                return result
            case "Index":
                return self.indexed(self.expression(node["base"]), node["subscripts"])
            case "FieldAccess":
                return flat.Member(self.expression(node["base"]), node["field"])
            case "StringConversion":
                return Apply("String", (self.expression(node["value"]),))
        raise unsupported(f"an expression that Rumoca calls '{kind}'", self.first_place(node))
