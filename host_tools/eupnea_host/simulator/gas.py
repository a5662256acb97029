"""CO2 at the mouth: blood gives it to two alveolar compartments, and stirred segments carry it out."""

import numpy as np
from scipy.special import gammaln

from eupnea_host.simulator.mechanics import COMPLIANCE_SHARES, STEP_HZ, Movement, Signal
from eupnea_host.simulator.scenarios import Scenario


class Airway:
    """Equal, well-stirred segments in series. The first is at the mouth."""

    def __init__(self, volume_ml: float, segments: int, co2_mmhg: float) -> None:
        self.co2_mmhg = np.full(segments, float(co2_mmhg))
        self.segment_ml = volume_ml / segments
        self._hops = np.arange(segments)
        self._log_factorials = gammaln(self._hops + 1)

    def move(self, inward_ml: float, entering_mmhg: float) -> float:
        """Push gas through, and return the mean CO2 of what left at the other end.

        Exact for any volume: the number of segments that a molecule passes is Poisson-distributed.
        """
        chain = self.co2_mmhg if inward_ml > 0 else self.co2_mmhg[::-1]
        turnover = abs(inward_ml) / self.segment_ml
        if turnover < 1e-9:
            return float(chain[-1])
        weights = np.exp(self._hops * np.log(turnover) - turnover - self._log_factorials)
        moved = np.convolve(chain - entering_mmhg, weights)[: len(chain)] + entering_mmhg
        gained = float((moved - chain).sum())
        chain[:] = moved
        return entering_mmhg - gained / turnover


class AirwayTree:
    """Airways side by side, each with a fixed share of the flow. The first is the main one."""

    def __init__(self, scenario: Scenario) -> None:
        main_share = 1 - sum(share for share, _, _ in scenario.side_paths)
        paths = ((main_share, scenario.airway_ml, scenario.airway_segments), *scenario.side_paths)
        self._paths = [(share, Airway(ml, count, scenario.alveolar_co2_mmhg)) for share, ml, count in paths]

    def move(self, inward_ml: float, entering_mmhg: float) -> float:
        return sum(share * path.move(inward_ml, entering_mmhg) for share, path in self._paths)

    def at_mouth_mmhg(self) -> float:
        return sum(share * path.co2_mmhg.item(0) for share, path in self._paths)

    def widen(self, added_ml: float) -> None:
        for _, path in self._paths:
            path.segment_ml += added_ml / len(path.co2_mmhg)


def mouth_co2_mmhg(scenario: Scenario, time_s: Signal, movement: Movement) -> Signal:
    shares = np.array(COMPLIANCE_SHARES)[:, None]
    volumes_ml = movement.compartments_ml + shares * (scenario.lung_ml + movement.heartbeat_ml)
    steps_ml = np.diff(volumes_ml, prepend=volumes_ml[:, :1])
    venous_mmhg = scenario.alveolar_co2_mmhg + scenario.venous_excess_mmhg
    # Enough blood to hold the alveoli near their set CO2 at this ventilation.
    fresh_ml = max(scenario.tidal_ml - scenario.airway_ml, 0.1 * scenario.tidal_ml)
    removed = fresh_ml * scenario.rate_bpm / 60 * (scenario.alveolar_co2_mmhg - scenario.inspired_co2_mmhg)
    exchange_ml = [
        share * removed / scenario.venous_excess_mmhg / STEP_HZ for share in scenario.perfusion_shares
    ]

    lung_ml = movement.compartments_ml.sum(axis=0)
    layers_mmhg = scenario.layering_mmhg * (lung_ml.mean() - lung_ml) / scenario.tidal_ml

    airway = AirwayTree(scenario)
    widened_at = np.searchsorted(time_s, scenario.added_airway[0])
    alveoli_mmhg = [scenario.alveolar_co2_mmhg] * 2
    mouth = np.empty(volumes_ml.shape[1])
    for at in range(len(mouth)):
        if at == widened_at:
            airway.widen(scenario.added_airway[1])
        steps = steps_ml[:, at].tolist()
        net_ml = sum(steps)
        # All that flows towards the fork of the airway mixes there.
        given_ml = [max(0.0, -step) for step in steps]
        carried = given_ml[0] * alveoli_mmhg[0] + given_ml[1] * alveoli_mmhg[1]
        if net_ml > 0:
            carried += net_ml * airway.move(net_ml, scenario.inspired_co2_mmhg)
        fork_mmhg = carried / max(1e-12, sum(given_ml) + max(0.0, net_ml))
        if net_ml < 0:
            airway.move(net_ml, fork_mmhg + layers_mmhg[at])
        for k, step in enumerate(steps):
            change = exchange_ml[k] * (venous_mmhg - alveoli_mmhg[k])
            change += max(0.0, step) * (fork_mmhg - alveoli_mmhg[k])
            alveoli_mmhg[k] += change / volumes_ml.item(k, at)
        mouth[at] = airway.at_mouth_mmhg()
    return mouth
