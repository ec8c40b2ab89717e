"""Small OpenDSS models, and helpers, that the feeder's tests share."""

import math
from pathlib import Path

import numpy as np

TWO_BUS = """
new circuit.two bus1=head basekv=10 pu=1 r1=0 x1=1e-5 r0=0 x0=1e-5
new line.main bus1=head bus2=End r1=2 r0=2 x1=4 x0=4 c1=0 c0=0 normamps=100
new load.town bus1=end kv=10 kw=1000 kvar=500 vminpu=0 vlowpu=0 vmaxpu=2
"""
DELTA = """
new transformer.d buses=[end low] conns=[delta delta] kvs=[10 0.48] kvas=[500 500] xhl=2
"""
SPLIT_PHASE = """
new transformer.s phases=1 windings=3 buses=[end.2 home.1.0 home.0.2] kvs=[5.7735 0.12 0.12]
~ kvas=[50 50 50] xhl=2 xht=2 xlt=1.4 %noloadloss=0.2
"""
FOUR_WIRE = """
new transformer.y buses=[end shop.1.2.3.4] conns=[delta wye] kvs=[10 0.48] kvas=[500 500] xhl=2
new reactor.earth phases=1 bus1=shop.4 bus2=shop.0 r=5 x=0
new load.shop phases=1 bus1=shop.1.4 kv=0.277 kw=20
"""
REGULATOR = """
new transformer.reg buses=[end held] kvs=[10 10] kvas=[9000 9000] xhl=0.01
new regcontrol.reg transformer=reg winding=2 vreg=120 band=2 ptratio=48.1125
"""
SWITCHED_CAPACITOR = """
new capacitor.bank bus1=end kv=10 kvar=600
new capcontrol.bank capacitor=bank element=line.main type=current ctratio=1
~ onsetting=70 offsetting=40
"""
OWN_PLANT = """
new generator.g bus1=end kv=10 kw=200 pf=1 vminpu=0.5
new pvsystem.pv bus1=end kv=10 pmpp=100 kva=120 irradiance=1 vminpu=0.5
new storage.s bus1=end kv=10 kwrated=50 kwhrated=500 state=discharging vminpu=0.5
"""


def write(*extra, folder=Path()):
    path = folder / "model.dss"
    path.write_text("\n".join([TWO_BUS, *extra, "set voltagebases=[10 0.48 0.208]", "calcv"]))
    return path


def two_bus(p_mw, q_mvar, r_ohm=2.0, x_ohm=4.0, kv=10.0):
    """Return the far voltage in pu and the loss in MW, from the biquadratic in that voltage."""
    half = kv**2 / 2 - p_mw * r_ohm - q_mvar * x_ohm
    squared = half + math.sqrt(half**2 - (p_mw**2 + q_mvar**2) * (r_ohm**2 + x_ohm**2))
    return math.sqrt(squared) / kv, r_ohm * (p_mw**2 + q_mvar**2) / squared


def unaccounted_mw(flow):
    return abs(flow.source_mw - flow.load_mw - flow.loss_mw + sum(flow.device_mw.values()))


def bits(flow):
    return {k: v.tobytes() if isinstance(v, np.ndarray) else v for k, v in vars(flow).items()}
