import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mtl_online.dsp.ring import RingBuffer


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(1, 40), st.lists(st.integers(0, 90), max_size=12), st.data())
def test_it_reads_back_what_a_plain_array_holds(capacity, sizes, data):
    ring, total = RingBuffer(capacity, 2), 0
    everything = np.arange(2.0 * sum(sizes)).reshape(-1, 2)
    for size in sizes:
        ring.append(everything[total : total + size])
        total += size
        assert (ring.start, ring.stop) == (max(0, total - capacity), total)
        start = data.draw(st.integers(ring.start, total))
        stop = data.draw(st.integers(start, total))
        np.testing.assert_array_equal(ring.read(start, stop), everything[start:stop])
        step = data.draw(st.integers(1, 9))
        np.testing.assert_array_equal(ring.read(start, stop, step), everything[start:stop:step])


@pytest.mark.parametrize(("start", "stop"), [(1, 4), (4, 7)])
def test_rows_that_are_gone_or_yet_to_come_are_refused(start, stop):
    ring = RingBuffer(4, 1)
    ring.append(np.ones((6, 1)))
    with pytest.raises(IndexError):
        ring.read(start, stop)
