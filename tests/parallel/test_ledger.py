from collections import deque

from hypothesis import given
from hypothesis import strategies as st

from hpcdadhops.parallel.ledger import Ledger


@given(
    st.integers(1, 6),
    st.integers(0, 50),
    st.integers(0, 600),
    st.sampled_from([1, 8]),
    st.sets(st.integers(0, 300), max_size=40),
    st.randoms(use_true_random=False),
)
def test_each_sample_goes_out_once_and_the_frontier_is_the_first_unfinished(
    ranks, first, count, granule, ahead, random
):
    limit, finished = first + count, {first + offset for offset in ahead}
    ledger = Ledger(ranks, first, limit, granule=granule, largest=40, finished=finished)
    out, given_out = [], []

    def top_up(rank):
        while chunk := ledger.assign(rank, 0.0):
            assert len(chunk) <= 40
            out.append((rank, chunk))
            given_out.extend(chunk)

    for rank in range(ranks):
        top_up(rank)
    expected = sorted(set(range(first, limit)) - finished)
    while out:
        assert ledger.frontier == min(set(range(first, limit)) - finished)
        rank, chunk = out.pop(random.randrange(len(out)))
        ledger.complete(rank, chunk.start, len(chunk), 1e-3 * len(chunk))
        finished |= set(chunk)
        top_up(rank)
    assert given_out == expected
    assert ledger.frontier == limit


def test_a_slow_rank_keeps_no_other_waiting():
    ledger = Ledger(2, 0, 1000, granule=1, largest=10)
    stuck, done = ledger.assign(0, 0.0), 0
    while chunk := ledger.assign(1, 1.0):
        ledger.complete(1, chunk.start, len(chunk), 1.0)
        done += len(chunk)
    assert (done, ledger.frontier, ledger.frontier_age(7.0)) == (1000 - len(stuck), 0, 7.0)


def test_many_ranks_end_a_run_without_a_flood_of_tiny_chunks():
    ranks, seconds = 1000, 0.01
    ledger = Ledger(ranks, 0, 1000 * ranks, granule=1, largest=1000)
    out, sizes = deque((rank, ledger.assign(rank, 0.0)) for rank in range(ranks)), []
    while out:
        rank, chunk = out.popleft()
        ledger.complete(rank, chunk.start, len(chunk), seconds * len(chunk))
        sizes.append(len(chunk))
        while chunk := ledger.assign(rank, 0.0):
            out.append((rank, chunk))
    shrinking = sizes[sizes.index(max(sizes)) : -1]
    assert 0.15 < seconds * min(shrinking) < 0.25
