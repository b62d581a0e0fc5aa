"""What a task makes of the model that it is given."""

import piecompiler as pc
from piecompiler._model import compiled

MOVED_STRING = "space s in [0, 1]; disturbance w(t); v_tt = v_ss - v_t; v(t, 0) = 0; v(t, 1) = w"


def test_a_model_is_compiled_without_its_inputs_once(monkeypatch):
    model, systems, compile_system = pc.parse(MOVED_STRING), [], compiled.compile_system

    def counted(system):
        systems.append(system)
        return compile_system(system)

    monkeypatch.setattr(compiled, "compile_system", counted)
    pc.lpi.stability(model, 0.1)
    assert len(systems) == 1
    certificate = pc.stability(model, 0.1).certificate
    # The checker trusts no earlier work: it compiles the text, with its inputs and without.
    assert len(systems) == 3
    assert set(map(str, certificate.decaying)) == {
        "Derivative(v(t, s), s)",
        "Derivative(v(t, s), t)",
    }
    assert len(systems) == 3
