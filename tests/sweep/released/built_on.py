import mnnoma


def stage2(scenario):
    return mnnoma.optimise_power(scenario, mnnoma.allocate(scenario, "iwf_greedy").power)
