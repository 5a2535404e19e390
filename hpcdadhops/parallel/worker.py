"""What every rank but 0 does."""

from collections.abc import Callable

from hpcdadhops.parallel.messages import HandedOver, Stop, Sum, Work
from hpcdadhops.parallel.patience import Patience
from hpcdadhops.parallel.runner import Runner
from hpcdadhops.parallel.world import World


def serve(world: World, runner: Runner, stop_reason: Callable[[], str | None]) -> None:
    patience, asked_to_stop = Patience("rank 0"), False
    message: Work | Sum | None = world.scatter(None)
    while True:
        patience.keep_waiting(answered=message is not None)
        if isinstance(message, Work):
            runner.submit(message.samples)
            runner.tally.admit(message.admit_below)
        elif isinstance(message, Sum):
            world.start_sum(runner.tally.take_sums(message.stop))
            if message.hand_over or message.last:
                world.send(HandedOver(runner.tally.take_waiting() if message.hand_over else []), 0)
            if message.last:
                world.settle()
                return
        if not asked_to_stop and (reason := stop_reason()):
            asked_to_stop = True
            world.send(Stop(reason), 0)
        longest = 2e-3 if world.is_busy() or not runner.in_hand else 0.05
        for report in runner.reports(0 if message else patience.pause(longest)):
            world.send(report, 0)
            patience.hurry()
        message = world.receive()
