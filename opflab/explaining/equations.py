"""`equations`: a model's sets, variables, objective and constraints."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import nullcontext

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import Component
from pyomo.core.base.objective import ObjectiveData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

from opflab.errors import CaseError, listing, without_warnings
from opflab.explaining.typesetting import Latex, Text
from opflab.models.devices import injections
from opflab.models.machinery.base import Doc, Model
from opflab.models.machinery.declaring import rebuild
from opflab.models.machinery.origin import is_built, origin_of, record_of
from opflab.models.schedules.building import task_of, write_schedule
from opflab.solvers import Expression, hinted

Line = tuple[str, str]  # a name, and what stands beside it; or a heading, and nothing

FEW_ROWS = 4  # are written out for each constraint that has no formula
MAX_ROWS = 2000  # when every row is asked for
MAX_LETTERS = 600  # of an objective, before it is cut short
LEGEND = {  # what the formulas hold besides the variables
    "p^{in}_c": "what grid connection c buys",
    "p^{out}_c": "what it sells",
    "p_l": "what flexible load l takes",
    "d_i": "the fixed load at bus i",
    "g^{sh}_i": "what its shunt draws at 1 pu",
    "b^{sh}_i": "the MVAr that its shunt supplies at 1 pu",
    "b_k": "the susceptance of branch k, from bus i to bus j, in MW per radian",
    r"\phi_k": "its phase shift",
    "F_{ki}": "its power transfer distribution factor (PTDF) for bus i",
    "f^0_k": "its flow with no injections, which phase shifters drive",
    "L_{ko}": "its share of the power z that outage o takes away",
    "h_t": "the length of period t, in hours",
    "G'": "G + jB is a branch's series admittance, and G' + jB' adds the charging at that end",
}


class Equations:
    """A model's equations, from `opflab.equations`. They show as typeset maths in a notebook, and as text elsewhere."""

    def __init__(self, text: list[Line], latex: list[Line]) -> None:
        self._text = text
        self._latex = latex

    def __repr__(self) -> str:
        width = min(30, max(len(name) for name, body in self._text if body))
        return "\n".join(f"  {name:<{width}}  {body}" if body else name for name, body in self._text)

    def _repr_latex_(self) -> str:
        rows = [rf"\quad {name} & {body}" if body else rf"\textbf{{{name}}} &" for name, body in self._latex]
        return "$$\\begin{array}{ll}\n" + " \\\\[3pt]\n".join(rows) + "\n\\end{array}$$"


def equations(model: Model, *, rows: bool = False) -> Equations:
    """Show a model's equations as it stands: with what you added, and without what you deactivated.

    Args:
        model: A Pyomo model, from `opflab.build` or `build_schedule`, or your own. It may hold opflab's in its blocks.
        rows: Write out every row with its numbers. Otherwise a built-in constraint is one formula.

    Returns:
        The equations, which are typeset in a notebook and print as text elsewhere.

    Example:
        >>> "ohms_law" in str(opflab.equations(opflab.build(opflab.load_case("two_bus"), "dc")))
        True
    """
    if not isinstance(model, BlockData):
        raise CaseError(f"equations takes a Pyomo model, such as opflab.build(net), and not a {type(model).__name__}.")
    if rows and (count := sum(1 for _ in model.component_data_objects(pyo.Constraint, active=True))) > MAX_ROWS:
        raise CaseError(f"The model has {count:,} rows, and at most {MAX_ROWS:,} are written out.")
    originals = dict(_as_built(model))
    text, latex = (list(_Page(model, originals, style, rows).lines()) for style in (Text(), Latex()))
    return Equations(text, latex)


def _as_built(model: Model) -> Iterator[tuple[Model, Model]]:
    """Each block that opflab wrote, with a new copy that has none of the user's changes."""
    for block in model.block_data_objects():
        if is_built(block):
            yield block, rebuild(origin_of(block))
        elif task := task_of(block):
            with without_warnings():
                again = write_schedule(task)
            yield block, again


def _is_copy(node: Expression, original: Expression, prefix: str) -> bool:
    """Whether two expressions, in two copies of a model, are the same. Names in a block begin with its `prefix`."""
    if not (hasattr(node, "is_expression_type") and hasattr(original, "is_expression_type")):
        are_numbers = pyo.is_constant(node) and pyo.is_constant(original)
        return node is original or (are_numbers and pyo.value(node) == pyo.value(original))
    if not (node.is_expression_type() and original.is_expression_type()):  # a variable or a parameter
        return type(node) is type(original) and node.name.removeprefix(prefix) == original.name.removeprefix(prefix)
    if node.is_named_expression_type() and original.is_named_expression_type():
        return _is_copy(node.expr, original.expr, prefix)
    if type(node) is not type(original) or node.nargs() != original.nargs():
        return False
    if isinstance(node, UnaryFunctionExpression) and node.getname() != original.getname():  # such as sin and cos
        return False
    return all(_is_copy(*pair, prefix) for pair in zip(node.args, original.args, strict=True))


class _Page:
    """Writes a model in one style. A constraint that is as opflab built it is one formula, and any other is rows."""

    def __init__(self, model: Model, originals: dict[Model, Model], style: Text, every_row: bool) -> None:
        self.model = model
        self.originals = originals
        self.style = style
        self.every_row = every_row

    def lines(self) -> Iterator[Line]:
        model = self.model
        words = self.style.words
        sections = {
            "Sets": self._each(pyo.Set, self._set),
            "Variables": self._each(pyo.Var, self._variable),
            "Definitions": self._each(pyo.Expression, self._definition),
            "Your injections": [line for block in filter(is_built, self.originals) for line in self._injections(block)],
            "Objective": [self._objective(part) for part in model.component_data_objects(pyo.Objective, active=True)],
            "Constraints": self._each(pyo.Constraint, self._constraint) + list(self._other_constraints()),
        }
        if not self.every_row:
            docs = {part.doc or "" for one in self.originals.values() for part in one.component_objects() if len(part)}
            used = [key for key in LEGEND if any(key in doc for doc in docs)]
            sections["Where"] = [(self.style.formula(key), words(LEGEND[key])) for key in used]
        for heading, lines in sections.items():
            if lines:
                yield heading, ""
                yield from lines
        if not any(sections.values()):
            yield words("The model"), words("is empty")

    def _each(self, kind: type, describe: Callable[[Component], Iterator[Line]]) -> list[Line]:
        """Describe each component of this kind. One that reads the same in many blocks is shown only for the first."""
        alike = defaultdict(list)
        for part in self.model.component_objects(kind, active=True):
            if list(part.keys()) and (lines := list(describe(part))):  # an infinite set has no len()
                alike[part.local_name, *(body for _, body in lines)].append(lines)
        shown = []
        for ((name, body), *rest), *others in alike.values():
            note = self.style.words(f"  (the same in {len(others)} more)") if others else ""
            shown += [(name, body + note), *rest]
        return shown

    def _set(self, component: pyo.Set) -> Iterator[Line]:
        for one in [one for one in component.values() if one.isfinite()][:FEW_ROWS]:
            if len(one) or component.is_indexed():
                yield self.style.words(one.name), self.style.words(listing(one, most=8) or "empty")
        if component.is_indexed() and len(component) > FEW_ROWS:
            yield "", self.style.words(f"{component.name} has {len(component)} sets in all")

    def _definition(self, component: pyo.Expression) -> Iterator[Line]:
        if self._original(component) is not None and " = " in (component.doc or "") and not self.every_row:
            yield self.style.words(component.name), self.style.formula(component.doc)

    def _injections(self, block: Model) -> Iterator[Line]:
        style = self.style
        words = style.words
        for name, one in record_of(block).injections.items():
            yield words(name), style.expression(one.p_mw) + words(f"  (MW into bus {one.bus}, as part of s)")
            if pyo.is_potentially_variable(one.q_mvar) or pyo.value(one.q_mvar) != 0:
                yield "", style.expression(one.q_mvar) + words(f"  (MVAr into bus {one.bus})")

    def _other_constraints(self) -> Iterator[Line]:
        style = self.style
        words = style.words
        for part in filter(len, hinted(self.model.component_objects(pyo.Expression), "semidefinite")):
            yield (
                words(part.name),
                words("is semidefinite") if self._original(part) is None else style.formula(part.doc),
            )
        for one in self.model.component_data_objects(pyo.SOSConstraint, active=True):
            members = listing((variable.name for variable in one.get_variables()), most=8)
            neighbours = ", and only neighbours" if one.level > 1 else ""
            yield words(one.name), words(f"of {members}, at most {one.level} may differ from 0{neighbours}")

    def _original(self, component: Component) -> Component | None:
        """The component of this name in the model as opflab built it, if that is still what it is."""
        block = self.originals.get(component.parent_block())
        original = None if block is None else block.component(component.local_name)
        return original if original is not None and original.doc == component.doc else None

    def _variable(self, component: pyo.Var) -> Iterator[Line]:
        style = self.style
        entries = list(component.values())
        doc = Doc.of(component) if self._original(component) is not None and not self.every_row else Doc("")
        symbol = doc.limits or doc.symbol
        kind = "yes or no" if entries[0].is_binary() else "whole" if entries[0].is_integer() else ""
        is_bounded = any(entry.has_lb() or entry.has_ub() for entry in entries)
        count = f"{len(entries)} in all" if len(entries) > 1 else ""
        bounds = "within bounds" if is_bounded and not doc.limits else ""
        notes = [component.doc, kind, count, bounds]
        described = style.words(", ".join(filter(None, notes)) or "free")
        if symbol:
            described = style.formula(rf"{symbol} \quad ") + " " + described
        yield style.words(component.name), described
        for entry in entries:
            name = style.variable(entry)
            if entry.fixed:
                yield "", f"{name} = {style.number(entry.value or 0)}"
            elif (entry.has_lb() or entry.has_ub()) and (self.every_row or self._has_own_bounds(component, entry)):
                low, high = (style.number(bound) if bound is not None else "" for bound in entry.bounds)
                yield "", f" {style.at_most} ".join(filter(None, [low, name, high]))

    def _has_own_bounds(self, component: pyo.Var, entry: VarData) -> bool:
        """Whether the user has changed this entry's bounds, or it belongs to a small variable of their own."""
        original = self._original(component)
        if original is None:
            return len(component) <= FEW_ROWS
        return original[entry.index()].bounds != entry.bounds

    def _objective(self, goal: ObjectiveData) -> Line:
        style = self.style
        written = style.expression(goal.expr)
        terms = getattr(goal.expr, "args", ())
        if len(terms) > 3 and len(Text().expression(goal.expr)) > MAX_LETTERS and not self.every_row:
            written = " + ".join([*map(style.expression, terms[:3]), style.words(f"{len(terms) - 3} more terms")])
        sense = "minimise" if goal.sense == pyo.minimize else "maximise"
        return style.words(f"{sense} {goal.name}"), written + (style.words(f"  ({goal.doc})") if goal.doc else "")

    def _constraint(self, component: pyo.Constraint) -> Iterator[Line]:
        """The formula for the rows that are as opflab built them, and then the other rows, written out."""
        style = self.style
        active = {key: row for key, row in component.items() if row.active}
        original = self._original(component)
        if original is not None and component.doc and not self.every_row:
            block = component.parent_block()
            prefix = f"{block.name}." if block.parent_block() is not None else ""
            with injections.left_out(block) if is_built(block) else nullcontext():
                shared = [key for key in active if key in original]
                usual = [key for key in shared if _is_copy(active[key].expr, original[key].expr, prefix)]
            if usual:
                missing = [key for key in original if key not in active]
                count = "1 row" if len(usual) == 1 else f"{len(usual)} rows"
                if missing:
                    count += f", without {listing(missing)}"
                formula = style.formula(rf"{component.doc} \quad ")
                yield style.words(component.name), formula + style.words(f"  ({count})")
            for key in usual:
                del active[key]
        shown = list(active.values()) if self.every_row else list(active.values())[:FEW_ROWS]
        for row in shown:
            yield style.words(row.name), style.relation(row)
        if len(active) > len(shown):
            yield "", style.words(f"and {len(active) - len(shown)} more rows of {component.name}")
