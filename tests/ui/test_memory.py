"""What a long visit keeps."""

import gc
import weakref


def test_a_visitors_past_settings_do_not_stay_in_memory(visitor):
    visitor.open("frontier")
    past = []
    for level in (90.0, 91.0, 92.0, 93.0):
        past.append(weakref.ref(visitor.set("slider", "beta", level).study))
    gc.collect()
    assert [each() is None for each in past] == [True, True, False, False]
