import highspy


def optimum_of_file(path):
    solver = highspy.Highs()
    for option, value in {"output_flag": False, "mip_rel_gap": 1e-9, "mip_feasibility_tolerance": 1e-9}.items():
        solver.setOptionValue(option, value)
    solver.readModel(str(path))
    solver.run()
    return solver.getObjectiveValue() if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal else None
