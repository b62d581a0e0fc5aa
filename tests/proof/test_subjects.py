"""Certificates for a model, a PIE and users' own programs, through a file and through a pickle."""

import json
import math
import pickle
from fractions import Fraction

import pytest
import sympy as sp

import piecompiler as pc
from piecompiler._proof import certificate

s, t, theta = sp.symbols("s t theta")
VOLTERRA = pc.PIOperator(R1=1)
ROD = "space s in [0, 1]; v_t = v_ss + 2*v; v(t, 0) = 0; v(t, 1) = 0"


@pytest.fixture
def verified(tmp_path):
    def through_a_file(program):
        result = program.solve(time_limit=30)
        assert result.status == "proved"
        result.certificate.save(tmp_path / "proof.json")
        proof = pc.verify(tmp_path / "proof.json")
        assert proof.bound == pytest.approx(result.bound, rel=1e-15)
        return proof

    return through_a_file


def test_a_model(verified):
    proof = verified(pc.lpi.stability(pc.parse(ROD), 5, degree=1))
    assert (proof.model, proof.theorem, proof.exact_bound) == (pc.parse(ROD), "stability", 5)
    assert proof.decaying == (sp.Function("v")(t, s),)


def test_a_pie(verified):
    pie = pc.parse(ROD).to_pie()
    proof = verified(pc.lpi.stability(pie, 5, degree=1))
    assert (proof.subject, proof.model, proof.decaying) == (pie, None, ())


def test_the_certificate_holds_the_typed_model_and_says_what_was_rounded(verified):
    proof = verified(pc.lpi.stability(pc.parse("x' = -pi*x"), 3))
    assert proof.model == pc.parse("x' = -pi*x")
    assert "pi was rounded to 3.1415926535897932385" in proof.assumptions[0]


def test_the_norm_of_the_volterra_operator(verified):
    program = pc.lpi.Program()
    norm = program.scalar("norm")
    diagonal = norm * program.identity((0, 1))
    program.require(pc.lpi.block([[diagonal, VOLTERRA], [VOLTERRA.adjoint(), diagonal]]) >> 0)
    program.minimize(norm)
    assert 2 / math.pi <= verified(program).bound < 0.637


def test_a_poincare_constant_as_a_maximum(verified):
    T = pc.parse("space s in [1, 3]; v_t = v_ss; v(t, 1) = 0; v(t, 3) = 0").to_pie().T
    program = pc.lpi.Program()
    c = program.scalar("c")
    program.require(c * (T.adjoint() @ T) << -T)
    program.maximize(c)
    proof = verified(program)
    assert 2.46 < proof.bound <= math.pi**2 / 4
    assert ">=" in repr(proof)


def test_an_equality_constraint(verified, tmp_path):
    program = pc.lpi.Program()
    X, top = program.operator("X", ((0, 1), (0, 1)), degree=1), program.scalar("top")
    program.require((2 * X).equals(VOLTERRA + VOLTERRA.adjoint()))
    program.require(X << top * program.identity((0, 1)))
    program.minimize(top)
    assert Fraction(1, 2) <= verified(program).exact_bound < 0.50001
    document = json.loads((tmp_path / "proof.json").read_text())
    document["unknowns"]["X"]["fredholm"] = []
    (tmp_path / "proof.json").write_text(json.dumps(document))
    with pytest.raises(pc.CertificateError, match="the equation does not hold"):
        pc.verify(tmp_path / "proof.json")


def test_a_program_without_an_objective(verified):
    program = pc.lpi.Program()
    X = program.operator("X", ((0, 1), (0, 1)), degree=1, self_adjoint=True)
    program.require(X >> VOLTERRA + VOLTERRA.adjoint(), strict=True)
    proof = verified(program)
    assert (proof.bound, repr(proof)) == (0, "certificate: the program is feasible")


def test_a_pickle_is_not_checked_again(verified, monkeypatch, tmp_path):
    proof = verified(pc.lpi.stability(pc.parse(ROD), 5, degree=1))
    saved = (tmp_path / "proof.json").read_bytes()
    monkeypatch.delattr(certificate, "check")
    data = pickle.dumps(proof)
    copy = pickle.loads(data)
    copy.save(tmp_path / "copy.json")
    assert len(data) < len(saved) + 500
    assert (tmp_path / "copy.json").read_bytes() == saved
    assert (repr(copy), copy.model) == (repr(proof), proof.model)


@pytest.mark.parametrize("bound", [Fraction(1, 10), Fraction(-1, 3), 10**400, Fraction(1, 10**400)])
def test_a_float_claims_no_more_than_the_rational(bound):
    assert certificate.safe_float(bound, True) <= bound <= certificate.safe_float(bound, False)
