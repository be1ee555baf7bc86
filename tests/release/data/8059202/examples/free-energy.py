import nacns_skfem as nacns

cut = "Min(Max(phi, 0), 1)"
H = f"{cut}**3 * (6*{cut}**2 - 15*{cut} + 10)"
f = f"""phi**2 * (1 - phi)**2 - L * {H} * (theta/theta_m - 1)
        - C * (1 + {H}) * (theta * log(theta/theta_m) - (theta - theta_m))"""
G = "gamma**2/2 * (1 + delta * cos(6 * atan2(gy, gx)))**2 * (gx**2 + gy**2)"
values = {"L": 2, "C": 1, "gamma": 0.1, "delta": 0.02}

problem = nacns.cases.melt(cells=12, flow=False).replace(
    potential=nacns.FormulaPotential(f, melting_temperature=1, parameters=values),
    gradient_energy=nacns.FormulaGradientEnergy(G, parameters=values),
)
ledger = nacns.Simulation(problem).run(until=0.01).ledger
assert abs(ledger["energy_defect"]).max() < 1e-9

rounder = problem.replace(delta=0.01)

coupled = problem.replace(conductivity=[[0.5, 0.2], [0.2, 0.3]], cross_coupling=[0.2, 0])
