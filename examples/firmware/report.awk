# Reads what the programs printed under .ci/firmware, checks it, and prints the costs.
#
# Figures and budgets are indexed by program, call and column. Flash and RAM belong to a whole
# program, and stand in the row of its first call.

BEGIN {
    split("mean worst stack flash ram", columns)
    while ((getline < budgets) > 0) {
        if (NF == 0 || $1 ~ /^#/ || $1 == "program") continue
        if (!($1 in budget_rows)) budgeted[++budgeted_count] = $1
        budget_rows[$1] = budget_rows[$1] $0 "\n"
        for (k = 3; k <= NF; k++) budget[$1, $2, columns[k - 2]] = $k
    }
    close(budgets)
}

$1 == "program" {
    program = $2; flash = $3
    if (program != "calibration") programs[++program_count] = program
    sub(/^[^ ]+ [^ ]+ [^ ]+ ?/, ""); title[program] = $0
    next
}
$1 == "call" {
    calls[program, ++call_count[program]] = $2
    for (k = 3; k < NF; k += 2) figure[program, $2, $k] = $(k + 1)
    next
}
$1 == "ram" {
    figure[program, calls[program, 1], "flash"] = flash
    figure[program, calls[program, 1], "ram"] = $2
    next
}
# States are in millionths.
$1 == "estimate" {
    for (k = 0; k < 3; k++) {
        estimate[program, k] = $(2 + k)
        require(near($(2 + k), $(6 + k), 100000), program, "the estimate is more than 0.1 from the truth")
    }
    next
}
$1 == "host" && $2 == "estimate" {
    # Particles draw their noise by lanes, of which the board has none.
    for (k = 0; k < 3 && program != "particles"; k++)
        require(near(estimate[program, k], $(3 + k), 20), program, "the board and the host differ by more than 2e-5")
    next
}
$1 == "end" { is_complete = 1; next }
{ require(0, program, $0) }

END {
    require(is_complete, program, "the run ended early")
    require(near(figure["calibration", "spin", "mean"], 2000000, 5), "calibration", "instructions are miscounted")
    require(near(figure["calibration", "locals", "stack"], 4016, 16), "calibration", "the stack is mismeasured")
    if (update != 1) check_budgets()
    else if (failures == "") write_budgets()
    else require(0, budgets, "not updated, since the figures are in doubt")
    compare("ekf", "by_hand", "step", 1, "more instructions than by hand")
    for (k = split("range mixture", capped); k > 0 && "budget" in title; k--)
        require(figure["budget", capped[k] "_in_budget", "worst"] <= 0.25 * figure["budget", capped[k], "worst"], "budget", "the " capped[k] " is not capped")
    compare("inertial", "dense", "prediction", 0.5, "more than half the instructions of dense matrices")

    if (markdown) print_markdown()
    else {
        printf "%s", heading()
        for (p = 1; p <= program_count; p++) printf "%s", rows(programs[p], 100)
    }
    fflush()
    printf "%s", failures > "/dev/stderr"
    exit failures != ""
}

function near(a, b, tolerance) { return a - b <= tolerance && b - a <= tolerance }

function require(holds, subject, what,    line) {
    line = "FAILED: " subject ": " what "\n"
    if (!holds && !index(failures, line)) failures = failures line
}

# Applies only if both programs were run.
function compare(ours, theirs, call, ratio, what) {
    if (ours in title && theirs in title)
        require(figure[ours, call, "worst"] <= ratio * figure[theirs, call, "worst"], ours, what)
}

function check_budgets(    key, part) {
    for (key in figure) {
        split(key, part, SUBSEP)
        if (part[1] == "calibration") continue
        if (key in budget)
            require(figure[key] <= budget[key], part[1], part[2] " " part[3] " is " figure[key] ", over its budget of " budget[key])
        else require(0, part[1], part[2] " has no budget")
    }
    for (key in budget) {
        split(key, part, SUBSEP)
        if (part[1] in title) require(key in figure, part[1], part[2] " has a budget, but was not measured")
    }
}

# Programs that were not run keep their rows.
function write_budgets(    p, name) {
    print "# The most that .ci/firmware allows: instructions in the mean and the worst call, and bytes." > budgets
    print "# `UPDATE_BUDGETS=1 .ci/firmware` writes each figure plus 5%." > budgets
    printf "%s", heading() > budgets
    for (p = 1; p <= program_count; p++) {
        name = programs[p]
        if (!(name in budget_rows)) budgeted[++budgeted_count] = name
        budget_rows[name] = rows(name, 105)
    }
    for (p = 1; p <= budgeted_count; p++) printf "%s", budget_rows[budgeted[p]] > budgets
    close(budgets)
}

function heading(    k, text) {
    text = sprintf("%-21s %-19s", "program", "call")
    for (k = 1; k in columns; k++) text = text sprintf(" %8s", columns[k])
    return text "\n"
}

# A program's figures, scaled to `percent` and rounded up.
function rows(name, percent,    c, k, text) {
    for (c = 1; c <= call_count[name]; c++) {
        text = text sprintf("%-21s %-19s", name, calls[name, c])
        for (k = 1; k in columns; k++)
            if ((name, calls[name, c], columns[k]) in figure)
                text = text sprintf(" %8d", (figure[name, calls[name, c], columns[k]] * percent + 99) / 100)
        text = text "\n"
    }
    return text
}

# One row for each filter of the pendulum, and then one for each call of the larger models.
function print_markdown(    p, c, name, call, label) {
    print "| Filter | Mean step | Worst step | Stack | Flash | RAM |\n|---|---|---|---|---|---|"
    for (p = 1; p <= program_count; p++) {
        name = programs[p]
        if ((name, "gyro", "mean") in figure)
            print "| " title[name] " |" cells(name, "step", 1, 3) cells(name, calls[name, 1], 4, 5)
    }
    print "\n| Model | Call | Mean | Worst | Stack | Flash | RAM |\n|---|---|---|---|---|---|---|"
    for (p = 1; p <= program_count; p++) {
        name = programs[p]
        if ((name, "gyro", "mean") in figure) continue
        for (c = 1; c <= call_count[name]; c++) {
            label = call = calls[name, c]
            gsub(/_/, " ", label)
            print "| " (c == 1 ? title[name] " " : "") "| " label " |" cells(name, call, 1, 5)
        }
    }
}

function cells(name, call, first, last,    k, text) {
    for (k = first; k <= last; k++)
        text = text ((name, call, columns[k]) in figure ? " " with_commas(figure[name, call, columns[k]]) " |" : " |")
    return text
}

function with_commas(n) { return n < 1000 ? n : with_commas(int(n / 1000)) sprintf(",%03d", n % 1000) }
