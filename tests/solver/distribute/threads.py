"""Threads as ranks, so that the distributed solver can be tested without MPI."""

import collections
import pickle
import threading

from rcp_plugin._distribute import Factorizer, Ranks


class ThreadCommunicator:
    """As with MPI's long messages, a send is complete only once it has been received."""

    def __init__(self, rank, queues, unreceived):
        self.rank, self.size = rank, len(queues)
        self.queues, self.unreceived = queues, unreceived

    def post(self, rank, message):
        self.unreceived[self.rank].append(rank)
        self.queues[rank].append((self.rank, pickle.dumps(message)))

    def all_sent(self):
        return not self.unreceived[self.rank]

    def receive(self):
        if not self.queues[self.rank]:
            return None
        sender, message = self.queues[self.rank].popleft()
        self.unreceived[sender].pop()
        return sender, pickle.loads(message)


class Team:
    def __init__(self, size):
        self.queues, unreceived = ([collections.deque() for _ in range(size)] for _ in range(2))
        self.ranks = [Ranks(ThreadCommunicator(r, self.queues, unreceived)) for r in range(size)]

    def lead(self, work):
        """Run `work` as rank 0, and check that all ranks return and leave no message behind."""
        self.threads = threads = [
            threading.Thread(target=rank.follow, daemon=True) for rank in self.ranks[1:]
        ]
        for thread in threads:
            thread.start()
        try:
            return self.ranks[0].lead(work)
        finally:
            for thread in threads:
                thread.join(60)
            assert not any(thread.is_alive() for thread in threads)
            assert not any(self.queues)
            assert not any(rank.mailbox._arrived for rank in self.ranks)

    def own(self):
        """The calling thread's rank."""
        thread = threading.current_thread()
        return self.ranks[self.threads.index(thread) + 1 if thread in self.threads else 0]

    def spread(self, A, check, **options):
        """Factor `A` on all ranks, and call `check` with the factors. Returns the factorizer."""
        factorizer = Factorizer(A, options, len(self.ranks), spread=True)
        self.lead(lambda: check(factorizer.factor(self.ranks[0])))
        return factorizer
