"""A ventilated breath's trigger, type, power and effort (docs/asynchrony.md)."""

from eupnea.core import columns, reasons
from eupnea.core.breath import FLOW, UNKNOWN, Breath
from eupnea.core.channels import VOLUME_PER_ML
from eupnea.core.columns import Row
from eupnea.core.compat import TYPE_CHECKING
from eupnea.measure.ventilator.asynchrony import Asynchrony
from eupnea.measure.ventilator.mode import LEAST_PEEP, SPONTANEOUS, VOLUME, Mode
from eupnea.measure.ventilator.muscles import Muscles
from eupnea.measure.ventilator.waves import LEAD, Waves, highest
from eupnea.signals.ring import Ring

if TYPE_CHECKING:
    from collections.abc import Iterator

    from eupnea.core.interfaces import Size
    from eupnea.protocol.link import Link

_JOULES = 0.0980665 / 100 / (1000 * VOLUME_PER_ML)  # in a count of pressure times a count of volume


class Ventilator:
    def __init__(self, flow: Ring, pressure: Ring, size: "Size", link: "Link") -> None:
        self._size = size
        self._waves = waves = Waves(flow, pressure)
        self._mode = Mode(waves)
        self._muscles = Muscles(waves)
        self._asynchrony = Asynchrony(waves, self._mode, link)

    def run(self, breath: Breath, row: Row) -> "Iterator[None]":
        if breath.disturbance:
            row.withhold(breath.disturbance)
        elif (
            breath.source == FLOW and breath.start != UNKNOWN and breath.start_fault != reasons.FLOW_DIRECTION
        ):
            if fault := self._waves.read(breath, self._size.scale()):
                row.withhold(fault)
            else:
                yield from self._describe(breath, row)
                self._waves.release()

    def _describe(self, breath: Breath, row: Row) -> "Iterator[None]":
        waves, mode = self._waves, self._mode
        waves.find_cycles()
        mode.read()
        row.put_word(columns.TRIGGER, b"patient" if mode.is_triggered else b"ventilator")
        if mode.kind:
            row.put_word(columns.BREATH_TYPE, mode.kind)
        else:
            row.withhold(reasons.TOO_FEW_BREATHS)
        if mode.kind == SPONTANEOUS and waves.peep < LEAST_PEEP:  # on no ventilator at all
            return
        yield
        if not breath.start_fault:
            self._put_energy(breath, row)
        self._muscles.learn(breath, mode.is_triggered)
        pulls = self._muscles.put(breath, row)
        yield
        if breath.pairing_fault != reasons.COMPRESSIONS:
            self._asynchrony.find(breath, row, pulls)

    def _put_energy(self, breath: Breath, row: Row) -> None:
        waves, kind = self._waves, self._mode.kind
        flow, pressure = waves.flow, waves.pressure
        # In 64ths, so that the sum stays a small integer.
        area = 64.0 * waves.step * sum([flow[k] * pressure[k] + 32 >> 6 for k in range(LEAD, waves.turn)])
        energies = [(columns.ENERGY, columns.POWER, area)]
        height = highest(pressure, LEAD, waves.turn)  # of a rectangle with the same area
        if kind == VOLUME:  # Gattinoni et al.
            height -= (breath.plateau - waves.peep) // 2
        if kind and (kind != VOLUME or breath.plateau):
            energies.append(
                (columns.FORMULA_ENERGY, columns.FORMULA_POWER, float(height) * breath.inspired_volume())
            )
        for energy, power, counts in energies:
            row.put(energy, _JOULES * counts)
            if rate_bpm := breath.rate_bpm():
                row.put(power, _JOULES * counts * rate_bpm)
