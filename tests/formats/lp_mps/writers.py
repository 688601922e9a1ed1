"""Have other programs write an LP or MPS file. Each writer returns the program that its file should hold."""

import operator
from math import isfinite

import highspy
import numpy as np
import pulp
from scipy import sparse

from tests.formats.lp_mps.programs import Row


def _finite(bound):
    return bound if isfinite(bound) else None


def _one_sided(rows):
    """Each row's name, terms, relation and right-hand side, with a ranged row as two."""
    for name, (lower, upper, terms) in rows.items():
        if lower == upper:
            yield name, terms, "=", lower
            continue
        if isfinite(lower):
            yield name, terms, ">=", lower
        if isfinite(upper):
            yield f"{name}_top" if isfinite(lower) else name, terms, "<=", upper


def _sum(terms, variables):
    first, *others = (value * variables[name] for name, value in terms.items())
    return sum(others, first)


def _objective(program, variables):
    products = [
        value * variables[one] * variables[other] for (one, other), value in program.quadratic.items()
    ]
    return sum(products, _sum(program.cost, variables))


def _renamed(program, names):
    """The program with each column under the name that `names` gives it."""

    def renamed(by_name):
        return {names[name]: value for name, value in by_name.items()}

    return program._replace(
        cost=renamed(program.cost),
        quadratic={(names[one], names[other]): value for (one, other), value in program.quadratic.items()},
        rows={name: Row(row.lower, row.upper, renamed(row.terms)) for name, row in program.rows.items()},
        columns=renamed(program.columns),
    )


def by_pulp(program, path):
    """PuLP has no quadratic terms, and writes no constant."""
    program = program._replace(constant=0.0, quadratic={})
    model = pulp.LpProblem("random", pulp.LpMaximize if program.sense == "max" else pulp.LpMinimize)
    variables = {
        name: model.add_variable(name, _finite(lower), _finite(upper), "Integer" if integer else "Continuous")
        for name, (lower, upper, integer) in program.columns.items()
    }
    model += _objective(program, variables)
    relations = {"<=": operator.le, "=": operator.eq, ">=": operator.ge}
    for name, terms, relation, rhs in _one_sided(program.rows):
        model += relations[relation](_sum(terms, variables), rhs), name
    if path.suffix == ".lp":
        model.writeLP(str(path))
    else:
        model.writeMPS(str(path))
    return program


def by_pyomo(program, path):
    """Pyomo respells names, and makes the constant the cost of a column fixed at 1."""
    import pyomo.environ as pyomo

    model = pyomo.ConcreteModel()
    variables = {}
    for name, (lower, upper, integer) in program.columns.items():
        domain = pyomo.Integers if integer else pyomo.Reals
        variables[name] = pyomo.Var(domain=domain, bounds=(_finite(lower), _finite(upper)))
        model.add_component(name, variables[name])
    sense = pyomo.maximize if program.sense == "max" else pyomo.minimize
    model.goal = pyomo.Objective(expr=_objective(program, variables) + program.constant, sense=sense)
    model.row = pyomo.Constraint(list(program.rows))
    for name, (lower, upper, terms) in program.rows.items():
        model.row[name] = (_finite(lower), _sum(terms, variables), _finite(upper))
    _, key = model.write(str(path), io_options={"symbolic_solver_labels": True})
    symbols = model.solutions.symbol_map[key]
    return _renamed(program, {name: symbols.getSymbol(variable) for name, variable in variables.items()})


def by_linopy(program, path):
    """linopy numbers its columns, and takes no constant."""
    import linopy

    program = program._replace(constant=0.0)
    model = linopy.Model()
    variables = {}
    for name, (lower, upper, integer) in program.columns.items():
        if integer and (lower, upper) == (0, 1):
            variables[name] = model.add_variables(name=name, binary=True)
        else:
            variables[name] = model.add_variables(lower, upper, name=name, integer=integer)
    for name, terms, relation, rhs in _one_sided(program.rows):
        model.add_constraints(_sum(terms, variables), relation, rhs, name=name)
    model.add_objective(_objective(program, variables), sense=program.sense)
    model.to_file(path, progress=False)
    return _renamed(program, {name: f"x{index}" for index, name in enumerate(variables)})


def by_highs(program, path):
    """HiGHS takes all of a program."""
    names = list(program.columns)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    for index, (name, (lower, upper, integer)) in enumerate(program.columns.items()):
        highs.addCol(program.cost.get(name, 0.0), lower, upper, 0, [], [])
        highs.passColName(index, name)
        if integer:
            highs.changeColIntegrality(index, highspy.HighsVarType.kInteger)
    for index, (name, (lower, upper, terms)) in enumerate(program.rows.items()):
        highs.addRow(lower, upper, len(terms), list(map(names.index, terms)), list(terms.values()))
        highs.passRowName(index, name)
    if program.quadratic:
        products = np.zeros((len(names), len(names)))
        for (one, other), value in program.quadratic.items():
            products[names.index(one), names.index(other)] = value
        triangle = sparse.csc_array(np.tril(products + products.T))
        layout = highspy.HessianFormat.kTriangular
        highs.passHessian(len(names), triangle.nnz, layout, triangle.indptr, triangle.indices, triangle.data)
    highs.changeObjectiveOffset(program.constant)
    if program.sense == "max":
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    highs.writeModel(str(path))
    return _renamed(program, dict(zip(names, highs.getLp().col_names_, strict=True)))


WRITERS = {"PuLP": by_pulp, "Pyomo": by_pyomo, "linopy": by_linopy, "HiGHS": by_highs}
