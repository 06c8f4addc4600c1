import butables

STUDY = butables.simulate(4, effect=2, false_nulls=[0, "mix"], methods=["bu", "holm"], runs=500)


def test_the_frame_holds_every_estimate():
    frame = STUDY.to_frame().set_index(["method", "false_nulls"])
    assert frame.shape == (4, 8)
    assert tuple(frame.loc["bu", "mix"]) == STUDY["bu", "mix"][2:]


def test_the_repr_is_a_table():
    heading, _, first, *_, last = repr(STUDY).splitlines()
    assert heading == f"Study: {STUDY.describe()}; 500 runs, seed 0"
    assert first.split()[:3] + first.split()[4:] == ["0", "bu", f"{STUDY['bu', 0].fwer:.4f}", "-"]
    assert last.split()[4] == f"{STUDY['holm', 'mix'].tpr:.4f}"
