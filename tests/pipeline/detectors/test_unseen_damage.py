from streamqa.pipeline.detectors.unseen_damage import UnseenDamage


def test_only_a_brief_dip_soon_after_damage_is_put_down_to_the_reference():
    damage = UnseenDamage()
    assert [damage.explains(0, is_low=True), damage.explains(1, is_low=False)] == [False, False]
    damage.note_damage(2)
    assert [damage.explains(time, is_low=True) for time in (4, 6, 8)] == [True, True, False]
    assert [damage.explains(9, is_low=False), damage.explains(20, is_low=True)] == [False, False]
