"""Other words for the expressions and modifiers that Rumoca refuses or misreads."""

from collections.abc import Collection, Sequence

from surgelab.compiler.embedded.frontend.tokens import Token, closing, compose, joined, outermost, split

DISGUISES = {"der": 918273640, "symmetric": 918273641, "inStream": 918273642, "actualStream": 918273643}
"""`smooth` of such an order stands for the operator. Like each of them, it keeps the size of its argument."""

_SYNONYMS = {"ndims": ("size(size(", "), 1)"), "scalar": ("sum(", ")")}
# Rumoca takes the named arguments of a built-in function in the order in which they are written.
_PARAMETERS = {
    "assert": ("condition", "message", "level"),
    "homotopy": ("actual", "simplified"),
    "semiLinear": ("x", "positiveSlope", "negativeSlope"),
    "smooth": ("p", "expr"),
    "linspace": ("x1", "x2", "n"),
    "atan2": ("y", "x"),
    **dict.fromkeys(["div", "mod", "rem", "cross", "outerProduct", "min", "max"], ("x", "y")),
}


def in_order(function: str, arguments: Sequence[Token]) -> list[Sequence[Token]]:
    """The arguments of a built-in function, whether they are given by position or by name."""
    given = split(arguments)
    named = {part[0].text: part[2:] for part in given if len(part) > 1 and part[1].text == "="}
    if not named.keys() <= set(_PARAMETERS[function]):
        return given
    return given[: len(given) - len(named)] + [named[key] for key in _PARAMETERS[function] if key in named]


def reword_expressions(tokens: Sequence[Token], untouched: Collection[str]) -> list[Token]:
    """`untouched` are the names that must stay as they are, such as those that the model itself defines."""
    result: list[Token] = []
    position = 0
    while position < len(tokens):
        token = tokens[position]
        if token.text not in ("(", "{"):
            result.append(token)
            position += 1
            continue
        end = closing(tokens, position)
        inside = reword_expressions(tokens[position + 1 : end], untouched)
        is_call = token.text == "(" and result and (len(result) < 2 or result[-2].text != ".")
        name = result[-1].text if is_call and result[-1].text not in untouched else ""
        if name in DISGUISES and len(split(inside)) == 1:
            result[-1:] = compose(token.place, f"smooth({DISGUISES[name]},", inside, ")")
        elif name in _SYNONYMS:
            result[-1:] = compose(token.place, _SYNONYMS[name][0], inside, _SYNONYMS[name][1])
        elif name == "cross":  # Rumoca refuses a vector of Integers here.
            result += compose(
                token.place,
                "(",
                joined([compose(token.place, "1.0*(", v, ")") for v in in_order(name, inside)]),
                ")",
            )
        elif name in _PARAMETERS:
            result += [token, *joined(in_order(name, inside)), tokens[end]]
        else:
            result += [token, *(_one_iterator(inside) if token.text == "{" else inside), tokens[end]]
        position = end + 1
    return result


def _one_iterator(inside: list[Token]) -> list[Token]:
    """The last iterator of an array constructor gives its first dimension; in Rumoca, its last."""
    for position in outermost(inside):
        if inside[position].text == "for":
            *inner, last = split(inside[position + 1 :])
            place, body = inside[position].place, inside[:position]
            for iterator in inner:
                body = compose(place, "{", body, "for", iterator, "}")
            return compose(place, body, "for", last)
    return inside


def reword_ends(tokens: list[Token]) -> list[Token]:
    """Rumoca cannot resolve `end` in the subscripts of a function."""
    result = []
    brackets: list[tuple[int, list[int]]] = []
    for position, token in enumerate(tokens):
        if token.text in ("(", "[", "{"):
            brackets.append((position, []))
        elif token.text in (")", "]", "}"):
            brackets.pop()
        elif token.text == "," and brackets:
            brackets[-1][1].append(position)
        elif token.text == "end":
            subscripts = [b for b in brackets if tokens[b[0]].text == "[" and tokens[b[0] - 1].kind == "name"]
            if subscripts:
                opening, commas = subscripts[-1]
                start = opening - 1
                while tokens[start - 1].text == "." and tokens[start - 2].kind == "name":
                    start -= 2
                result += compose(token.place, "size(", tokens[start:opening], f", {len(commas) + 1})")
                continue
        result.append(token)
    return result
