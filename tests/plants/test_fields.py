def test_an_output_does_not_turn_from_a_field_into_a_number_in_silence():
    lag = "space s in [0, 4]; disturbance w; x' = -x + w; "
    with pytest.warns(pc.PieCompilerWarning, match="a number and not a field"):
        pc.parse(lag + "output z(t, s) = x")
    with pytest.raises(pc.ModelError, match="measured as a number"):
        pc.parse(lag + "parameter k in [0, 1]; output z = x + k*s*x").subs({"k": 0})


def test_a_resonance_behind_a_fitted_condition_is_refused():
    # Any multiple of s can be added to p.
    model = pc.parse(
        "space s in [0, 1]; state p(t, s); v_t = v_ss; v(t, 0) = v(t, 1) = 0; "
        "p_ss = v; p(t, 0) = 0; p(t, 1) = int(exp(s)*p, s, 0, 1)"
    )
    with pytest.raises(pc.ModelError, match="may not fix its field"):
        pc.stability(model, rate=1, degree=1)
