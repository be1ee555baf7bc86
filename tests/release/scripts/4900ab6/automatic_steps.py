"""Wax melts with no dt and no seed. Release 4900ab6 stored this run, so never edit the script."""

import nacns_skfem as nacns


def rod(cells):
    side = 0.01
    return nacns.Problem(
        nacns.Domain.box(side, cells),
        nacns.substances.octadecane.material(
            length=side, temperature_difference=8, interface_width=0.6 * side / cells
        ),
        phi0=0,
        theta0=300,
        walls={"left": nacns.Wall(temperature=309)},
        end_time=300,
    )


problem = rod(32)

if __name__ == "__main__":
    nacns.Simulation(problem).run(until=40, output="automatic_steps")
