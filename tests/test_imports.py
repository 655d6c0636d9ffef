import weakref

import bayesrel as br


class Cycle:
    def __init__(self):
        self.me = self


def test_cycles_are_freed_in_a_loop_that_uses_a_public_name():
    alive = weakref.WeakSet()
    for _ in range(30_000):
        alive.add(Cycle())
        assert br.Life
    assert len(alive) < 10_000
