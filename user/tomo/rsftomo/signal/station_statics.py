"""Surface-consistent statics: one time shift for each source, and one for each receiver station."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from rsftomo.arrays import Doubles, Integers
from rsftomo.signal.resample import delay, map_gathers
from rsftomo.survey.gathers import Gathers


@dataclass(frozen=True)
class StationStatics:
    """`seconds[station]` is added to the times of the station's traces, so slow ground has a negative static.

    The sources come first, in the order of their numbers, and then the receivers. `stations[end, cmp, trace]`
    are each trace's two, and `places[station]` their x and depth in metres, NaN for one with no live trace.
    """

    seconds: Doubles
    stations: Integers
    places: Doubles
    source_count: int

    @classmethod
    def zero(cls, gathers: Gathers) -> StationStatics:
        located, live = gathers.located(), gathers.live
        source_count = int(located.source_number.max()) + 1
        stations = np.array([located.source_number, source_count + located.receiver_number])
        ends, count = np.concatenate([gathers.sources[live], gathers.receivers[live]]), int(stations.max()) + 1
        sums = [np.bincount(stations[:, live].ravel(), values, count) for values in (*ends.T, None)]
        places = np.transpose(sums[:2]) / np.where(sums[2], sums[2], np.nan)[:, None]
        return cls(np.zeros(count), stations, places, source_count)

    def __add__(self, other: StationStatics) -> StationStatics:
        """The two in turn, which must be for the same line."""
        return replace(self, seconds=self.seconds + other.seconds)

    @property
    def of_traces(self) -> Doubles:
        """`[cmp, trace]`: the sum of the source's and the receiver's."""
        return np.asarray(self.seconds[self.stations].sum(axis=0))

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.seconds[np.isfinite(self.places[:, 0])] ** 2)))

    def incidence(self, traces: Integers) -> sparse.csr_array:
        """The matrix that takes `seconds` to the shifts of the traces with these flat indices."""
        columns = self.stations.reshape(2, -1)[:, traces].T.ravel()
        parts = np.ones(len(columns)), columns, 2 * np.arange(len(traces) + 1)
        return sparse.csr_array(parts, shape=(len(traces), len(self.seconds)))

    def applied_to(self, gathers: Gathers) -> Gathers:
        """The gathers with every trace shifted; the same object if every static is zero."""
        if not self.seconds.any():
            return gathers
        shifts = self.of_traces
        samples = map_gathers(gathers, lambda traces, which: delay(traces, shifts[which], gathers.dt))
        samples.flags.writeable = False
        return replace(gathers, samples=samples)
