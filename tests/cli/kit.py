"""A small process kit of our own, written as the open kits are."""

KIT = """* sections that call each other, binned models, and draws at every level
.lib tt
.param vth_corner=0
.lib kit.lib devices
.endl
.lib ff
.param vth_corner=-0.05
.lib kit.lib devices
.endl
.lib ss
.param vth_corner=0.05
.lib kit.lib devices
.endl

.lib devices
.option scale=1u
.param process_on=1 mismatch_on=1
.param lot_draw=agauss(0, 1, 3) spare=agauss(0, 1, 1)
.param lot={0.03*process_on*lot_draw}
.model shared nmos level=54 version=4.8.2 vth0={0.5 + vth_corner + lot}

.subckt nfet d g s b w=1 l=1
.param slope=5m
mn d g s b bins w={w} l={l}
.model bins.0 nmos level=54 version=4.8.2 lmin=0.1u lmax=1u wmin=0.1u wmax=100u
+ vth0={0.45 + vth_corner + lot + mismatch_on*agauss(0, 1, 1)*slope/sqrt(w*l)}
.model bins.1 nmos level=54 version=4.8.2 lmin=1u lmax=10u wmin=0.1u wmax=100u
+ vth0={0.55 + vth_corner + lot + mismatch_on*agauss(0, 1, 1)*slope/sqrt(w*l)}
+ u0={0.05*(1 + mismatch_on*aunif(0, 0.01))}
.ends

.subckt shifted d g s b w=1 l=1
.param dvt=agauss(0, '5m/sqrt(w*l)', 1) unused=agauss(0, 1, 1)
m0 d g s b shared w=w l=l delvto='dvt*mismatch_on'
.ends

.subckt never_called a b
r1 a b {1k + agauss(0, 1, 1)}
.ends
.endl
"""

MIRROR = """current mirror
.lib kit.lib tt
iref 0 a 10u
xm1 a a 0 0 nfet w=2 l=0.5
xm2 b a 0 0 nfet w=2 l=0.5
vb b 0 0.9
.control
op
let iout = -i(vb)
print iout
.endc
.end
"""
