"""Random small models. One seed picks the kind, which fixes the compiled kernel, and another the numbers."""

import numpy as np

RISE_TABLE = [[0, 0], [0.2, 0.35], [0.5, 0.7], [0.8, 0.9], [1, 1]]
RESPONSE_TABLE = [[0, 0.2], [0.3, -0.4], [0.55, 0.8], [0.8, 1.5], [1, 0.6]]
JUMPING_TABLE = [[0, 0.5], [0.3, 1], [0.3, 0.4], [0.7, 0.8], [0.7, -0.5], [0.85, -0.2], [0.85, 1], [1, 1], [1, 2]]
PHASE_RESPONSE = [[0, 0], [0.25, -0.8], [0.7, 1.1], [1, 0.1]]
OBSERVABLES = ["state", "total_stress", "groups", "largest_group", "firings", "order_parameter", "longest_interval"]

# Together these use every choice that the kernels are compiled with. A name starts with the engine that it takes.
KINDS = {
    "keyed_waiting": "lattice linear retain random large synchrony",
    "keyed_leaky_rings": "lattice leaky delay shells total proportional large locked times",
    "keyed_heap": "graph linear many_delays absorb large first strobe",
    "keyed_broadcast": "all_to_all leaky delay retain no_chain first self_links",
    "keyed_inhibition": "graph leaky positive delay inhibit refractory retain large",
    "groups_leaky": "all_to_all leaky absorb cap synchrony times large",
    "groups_log": "all_to_all log absorb no_chain strobe",
    "mean_field_floor": "all_to_all log delay inhibit floor refractory large locked",
    "mean_field_drives": "all_to_all leaky positive leaky_response drives absorb inhibit synchrony large random",
    "mean_field_square": "all_to_all linear square disorder proportional",
    "mean_field_alpha": "all_to_all leaky negative alpha inhibit retain tail",
    "windows_keyed": "lattice leaky positive windows shells both_signs retain refractory strobe",
    "windows_log": "graph log windows drives inhibit locked times",
    "windows_tied": "random_in crowded linear windows drives two_kinds refractory ties kick times",
    "windows_square": "lattice linear windows square strengths synchrony",
    "windows_link_delays": "graph leaky positive windows spaced inhibit refractory lossy strobe",
    "windows_drawn_delays": "random_in linear windows spaced two_kinds square drives times",
    "windows_currents": "lattice leaky positive windows alpha slow_currents refractory retain times",
    "general_square_tail": "graph leaky positive delay square tail refractory inhibit drives retain large",
    "general_alpha_heap": "pair leaky alpha disorder inhibit refractory",
    "general_log_phase": "graph log scaled_phase delay inhibit floor locked phase large",
    "general_power": "lattice power power_response absorb random cap retain wide",
    "general_tables": "graph table table_response inhibit floor proportional refractory first lossy",
    "general_quadratic": "all_to_all quadratic self_links lorentzian noise lossy units large",
    "general_phase_map": "random_out leaky positive phase_response delay periodic",
    "general_stalling": "geometric log stalling noise drawn_kicks total spread",
    "windows_noise": "random_in leaky positive windows excitable noise refractory two_kinds lossy units times",
    "windows_kicked_currents": "rewired linear windows noise drawn_kicks refractory square",
    "general_far_log": "shortcuts log far jumps stalling delay times",
    "keyed_mutual": "mutual leaky positive two_kinds refractory large",
    "mean_field_exponential": "all_to_all leaky positive exponential delay strengths units flight",
    "lockstep_pair": "pair log scaled_phase delay inhibit floor locked phase",
    "lockstep_lattice": "lattice leaky positive absorb synchrony times",
    "lockstep_alpha": "graph leaky positive alpha inhibit refractory drives strobe",
    "lockstep_delays": "graph linear delay inhibit retain refractory locked small",
    "lockstep_square": "all_to_all linear square tail strengths retain no_chain periodic units",
    "lockstep_tables": "all_to_all table phase_response proportional spread",
    "lockstep_stimuli": "pair leaky positive delay refractory kick step gain repeats release facilitation",
    "lockstep_redraws": "graph small leaky positive new_drives bell_drives",
    "general_redraws": "lattice linear retain thresholds new_thresholds new_strengths new_delays choice units times",
    "mean_field_stimuli": "all_to_all leaky positive delay kick step new_drives large synchrony",
    "windows_stimuli": "lattice leaky positive windows refractory kick gain release times",
    "keyed_stages": "lattice leaky positive refractory step for_all units times large",
    "general_spectrum": "graph leaky positive delay exponential refractory inhibit kick lyapunov times",
    "dense_power": "all_to_all power absorb synchrony times large",
    "dense_tables": "all_to_all table table_response delay inhibit floor locked large",
    "dense_quadratic": "all_to_all quadratic self_links lorentzian delay refractory units large",
    "lockstep_formulas": "pair formula steep adapts delay refractory kick step strong times",
    "lockstep_rules": "graph small log phase_rule in_turn chance inhibit",
    "windows_formulas": "lattice formula windows conductance moving shells both_signs refractory noise kick strong",
    "lockstep_rounds": "all_to_all leaky positive absorb spread rounds observed strobe",
    "windows_sources": "lattice leaky positive windows excitable noise refractory sources own_rates noise_steps times",
    "general_sources": "geometric connected log delay noise sources drawn_source noise_steps repeats observed times",
    "general_formulas": "graph formula forced adapts square tail inhibit units strobe",
    "general_formula_spectrum": "graph small formula adapts delay refractory strong lyapunov",
}
ONE_FOR_EACH_ENGINE = (
    *("keyed_leaky_rings", "groups_leaky", "mean_field_floor", "windows_keyed", "general_log_phase"),
    *("lockstep_pair", "dense_power"),
)


def kind_for(engine, seed):
    """A random kind with the options that one of the fast engines claims to take."""
    rng = np.random.default_rng(seed)
    rise = rng.choice(
        ["linear", "leaky positive", "leaky", "log", "power"][: {"keyed": 2, "mean_field": 4}.get(engine, 5)]
    )
    if engine in ("lockstep", "dense") and rng.random() < 0.3:
        rise = rng.choice(["quadratic lorentzian", "table", "log stalling"])
    currents = ["square", "alpha"] * rise.startswith(("linear", "leaky"))
    responses = ["", "", "cap", "leaky_response", "power_response", "table_response", "scaled_phase"]
    responses = ["", "cap", ""] if rise.startswith("quadratic") else responses
    choices, options = {
        "lockstep": (
            [["pair", "lattice", "graph", "all_to_all"], responses + currents * 2, ["", "delay"], ["", "drives"]],
            "refractory inhibit floor absorb no_chain retain self_links strengths proportional shells units"
            + " tail" * bool(currents),
        ),
        "dense": (
            # Many pulses that each scale the phase magnify rounding beyond any tolerance.
            [["all_to_all large"], responses[:-1], ["", "delay", "drawn_delays"], ["", "", "drives", "drawn_drives"]],
            "refractory inhibit floor absorb no_chain retain self_links strengths proportional lossy",
        ),
        "windows": (
            [["lattice windows", "lattice windows shells both_signs", "graph windows"], ["", "", "", *currents]],
            "retain refractory inhibit strengths drives total",
        ),
        "keyed": (
            [["lattice inhibit", "graph inhibit"], ["", "many_delays", "drawn_delays"], ["", "", "first", "random"]],
            "refractory absorb no_chain large large",
        ),
        "mean_field": (
            [
                ["all_to_all"],
                ["", "", "", "cap", *currents],
                ["", "delay", "delay", "drawn_delays"],
                ["", "floor", "drives", "drawn_drives"],
                ["", "", "retain", "first", "random"],
            ],
            "refractory inhibit inhibit absorb no_chain large large self_links strengths proportional"
            + " tail" * bool(currents),
        ),
    }[engine]
    choices += [["", "locked", "synchrony"], ["", "times", "strobe"]]
    return " ".join([rise, *map(rng.choice, choices), *(word for word in options.split() if rng.random() < 0.3)])


def window_kind(seed):
    """A random kind in windows, on any network, with delays by link, currents and noise."""
    rng = np.random.default_rng(seed)
    rise = rng.choice(["linear", "leaky positive", "leaky positive", "leaky", "log"])
    networks = "lattice lattice graph graph random_in random_out mutual rewired shortcuts geometric"
    pulses = ["", "", "", *["square", "alpha", "exponential"] * (rise[:2] in ("li", "le"))]
    noises = [
        "",
        "",
        "",
        "noise refractory drawn_kicks",
        "noise refractory" + " excitable" * (rise == "leaky positive"),
    ]
    choices = (networks.split(), pulses, noises, ["", "spaced"], ["", "", "", "synchrony", "locked"], ["", "times"])
    options = "retain inhibit strengths drives shells lossy units ties"
    words = [word for word in options.split() if rng.random() < 0.25]
    words += ["refractory"] * (rng.random() < 0.4)  # Otherwise strong pulses keep it out of windows.
    return " ".join(["windows", rise, *map(rng.choice, choices), *words])


def perturbed_kind(seed):
    """A random kind for any engine, with stimuli, resources or new draws."""
    rng = np.random.default_rng(seed)
    engine = rng.choice(["lockstep", "dense", "windows", "keyed", "mean_field", "any", "any", "any"])
    words = (random_kind(seed) if engine == "any" else kind_for(engine, seed)).split()
    options = ["kick", "kick", "hard", "step", "gain", "release", "facilitation", "choice", "ties"]
    if "locked" not in words:
        delays = {"delay", "many_delays", "windows", "disorder", "drawn_delays"}
        options += ["repeats", "new_strengths", *["new_drives"] * ("quadratic" not in words)]
        options += ["new_delays"] * (not delays & set(words)) + ["thresholds", "new_thresholds"] * ("linear" in words)
    if {"phase", "scaled_phase"} & set(words):
        options = [word for word in options if "thresholds" not in word]
    return " ".join(words + [word for word in options if rng.random() < 0.3])


def staged_kind(seed):
    """A random kind for keyed units or a mean field, with steps of the drive on all units."""
    rng = np.random.default_rng(seed)
    words = kind_for(rng.choice(["windows", "keyed", "mean_field"]), seed).split()
    words = [word for word in words if word not in ("drives", "disorder", "lorentzian")]
    return " ".join([*words, "step", "for_all", *(word for word in ("kick", "gain", "release") if rng.random() < 0.3)])


def tangent_kind(seed):
    """A random kind with Lyapunov exponents."""
    rng = np.random.default_rng(seed)
    words = (random_kind if seed % 2 else field_kind)(seed).split()
    left_out = "square tail retain cap proportional locked synchrony periodic spread large windows disorder"
    added = [word for word in ("kick", "step", "gain") if rng.random() < 0.2]
    return " ".join([*(word for word in words if word not in left_out.split()), *added, "small", "lyapunov"])


def random_kind(seed):
    rng = np.random.default_rng(seed)
    rise = rng.choice(["linear", "linear", "leaky", "leaky", "log", "power", "table"])
    words = [rng.choice(["lattice", "lattice", "graph", "all_to_all", "pair"]), rise]
    flows = rise in ("linear", "leaky")
    pulse = ["", "", "", "", "leaky_response", "power_response", "table_response", "scaled_phase", "cap"]
    for choices in (
        pulse + ["square", "square", "alpha"] * int(flows),
        ["", "", "delay", "delay", "many_delays", "disorder"],
        ["", "", "first", "random"],
        ["", "locked", "synchrony"],
        ["", "times", "strobe"],
        ["", "", "", "", "tail" if flows else ""],
    ):
        words.append(rng.choice(choices))
    options = {"retain": 3, "absorb": 4, "no_chain": 2, "proportional": 2, "refractory": 2, "inhibit": 3, "floor": 3}
    options |= {"drives": 2, "large": 5, "shells": 3, "total": 3, "phase": 2, "self_links": 3}
    return " ".join(words + [word for word, tenths in options.items() if rng.random() < tenths / 10])


def _network(has, rng, config):
    """Returns the number of units, and how many pulses each gets."""
    network, coupling = config["network"], config["coupling"]
    size = int(rng.integers(36, 70) if has("large") else rng.integers(3, 9 if has("small") else 14)) + 90 * has(
        "windows"
    )
    if has("pair"):
        network |= {"kind": "pair"}
        return 2, 1
    if has("all_to_all"):
        network |= {"kind": "all_to_all", "size": size, "self_links": has("self_links")}
        return size, size - 1
    degree = 20 if has("crowded") else 5
    drawn = {
        "random_in": {"kind": "random", "in_degree": degree},
        "random_out": {"kind": "random", "out_degree": degree},
        "random_chance": {"kind": "random", "probability": 5 / (size + 10)},
        "mutual": {"kind": "random", "probability": 5 / (size + 10), "directed": False},
        "rewired": {"kind": "small_world", "neighbours": 2, "rewiring": 0.3},
        "shortcuts": {"kind": "small_world", "neighbours": 2, "shortcuts": 0.7},
        "geometric": {"kind": "geometric", "radius": (1.5 / (size + 10)) ** 0.5, "boundary": "periodic"},
    }
    for word, keys in drawn.items():
        if has(word):
            network |= keys | {"size": size + 10} | ({"inhibitory": 0.2} if has("two_kinds") else {})
            coupling |= {"inhibitory_weight": -0.1} if has("two_kinds") else {}
            return size + 10, degree
    if has("lattice"):
        shapes = [[6, 7], [4, 3, 4], [40]] if has("large") else [[4, 4], [2, 3, 3], [9], [1, 5]]
        shapes = [[9, 11], [5, 4, 5], [130]] if has("windows") else shapes
        shape = [3] * 6 if has("wide") else shapes[rng.integers(len(shapes))]
        network |= {"kind": "lattice", "shape": shape, "boundary": str(rng.choice(["open", "periodic"]))}
        return int(np.prod(shape)), 2 * len(shape) * (3 if has("shells") else 1)
    delays = [0, 0.1, 0.3] if has("delay") else np.arange(24) / 20 if has("many_delays") else []
    delays = np.arange(2, 16) / 40 if has("spaced") else [0.05, 0.1, 0.3] if has("windows") else delays
    signs = [1, 1, -1] if has("inhibit") else [1]
    edges = [
        [int(rng.integers(size)), target, float(rng.choice([0.05, 0.1, 0.25]) * rng.choice(signs))]
        for target in range(size)
        for _ in range(3)
    ]
    network |= {"kind": "graph", "size": size}
    network["edges"] = [
        [*edge, float(delays[k % len(delays)])] if len(delays) else edge for k, edge in enumerate(edges)
    ]
    coupling.clear()
    return size, 0


def _coupling(has, rng, coupling, inputs):
    def pick(*values):
        return float(rng.choice(values))

    entries = 2 if has("pair") or (has("shells") and has("lattice")) else 0
    if inputs:
        weight = round(pick(0.2, 0.45, 0.6, 0.8) / inputs, 3) * (-1 if has("inhibit") and rng.random() < 0.6 else 1)
        coupling["weight"] = [weight, weight / (-2 if has("both_signs") else 2)] if entries else weight
        if has("total") and not has("both_signs"):
            coupling["total"] = pick(0.3, 0.7)
        if has("delay") or has("many_delays"):
            coupling["delay"] = [pick(0, 0.1, 0.25), pick(0.05, 0.3, 1.3)] if entries else pick(0.05, 0.2, 1.3)
        if has("windows") and not has("spaced"):
            coupling["delay"] = [pick(0.05, 0.1), pick(0.05, 0.15, 1.3)] if entries else pick(0.05, 0.1, 0.7)
    coupling |= {"absorb": has("absorb"), "chain": not has("no_chain")}
    optional = {
        "first": {"trigger": "first"},
        "random": {"trigger": "random"},
        "proportional": {"transfer": "proportional"},
        "cap": {"cap": pick(0.04, 0.15)},
        "square": {"width": pick(0.1, 0.4)},
        "alpha": {"width": pick(0.02, 0.2), "shape": "alpha"},
        "exponential": {"width": pick(0.02, 0.2), "shape": "exponential"},
        "lossy": {"probability": 0.7},
        "phase_response": {"response": "phase", "response_curve": PHASE_RESPONSE},
        "slow_currents": {"width": 0.25},
        "release": {"release": 0.4, "recovery": 1.5},
        "facilitation": {"release": 0.8, "recovery": 0.5, "facilitation": 1.0},
        "scaled_phase": {"response": "scaled_phase"},
        "leaky_response": {"response": "leaky", "response_leak": pick(-1, 0, 1.5)},
        "power_response": {"response": "power", "response_exponent": pick(0.5, 1, 2)},
        "jumps": {"response": "table", "response_curve": JUMPING_TABLE},
        "table_response": {"response": "table", "response_curve": RESPONSE_TABLE},
    }
    for word, keys in optional.items():
        coupling |= keys if has(word) else {}


def _new_draws(has, disorder):
    draws = {
        "drive": ([1.5, 1.5, 2, 2.5], {"distribution": "uniform", "low": 1.4, "high": 2.2}),
        "threshold": ([0.75, 1, 1, 2], {"distribution": "normal", "mean": 1.2, "std": 0.3, "low": 0.5, "high": 2}),
        "strength": ([0.5, 1], {"distribution": "uniform", "low": 0.2, "high": 1}),
        "delay": ([0.1 * has("all_to_all"), 0.05, 0.3], {"distribution": "exponential", "mean": 0.2}),
    }
    if has("bell_drives"):  # A good share of these draws are rejected.
        draws["drive"] = ([], {"distribution": "normal", "mean": 1.6, "std": 0.4, "low": 1.4, "high": 2.2})
    for name, (values, smooth) in draws.items():
        if has(f"new_{name}s") or (name == "threshold" and has("thresholds")):
            disorder[name] = {"distribution": "choice", "values": values} if has("choice") else smooth
        if has(f"new_{name}s"):
            disorder.setdefault("redraw", []).append(name)


def _stimuli(has, rng, size):
    """Stimuli at round times, so that they tie with firings, pulses, samples and one another."""
    values = {
        "kick": [-0.25, -0.1, 0.1, 0.2, 0.25] + [1.0] * has("hard"),
        "drive": [-0.25, 0, 0.5],
        "gain": [0.5, 1, 1.25],
    }
    tables = []
    for kind in (kind for kind, word in {"kick": "kick", "drive": "step", "gain": "gain"}.items() if has(word)):
        for repeats in range(1 + has("repeats")):
            times = np.sort(
                rng.choice(np.arange(0, 21, 1 + 4 * (kind == "kick")) / 20 * (2 - repeats), 2, replace=False)
            )
            value = rng.choice(values[kind], rng.choice([2, None]))
            table = {"times": times.round(2).tolist(), kind: np.asarray(value).tolist()} | (
                {"period": 1.25} if repeats else {}
            )
            is_for_some = rng.random() < 0.5 and not has("for_all")
            tables.append(table | ({"units": list(range(0, size, 2))} if is_for_some else {}))
    return tables


def _unit(has, rng, config, size):
    def pick(*values):
        return float(rng.choice(values))

    unit = config["unit"]
    rises = {
        "linear": {},
        "leaky": {"leak": pick(0.5, 1) if has("positive") else pick(-1, *(() if has("negative") else (0.5, 1)))},
        "log": {"b": max(pick(-1, 1, 3), 3 if has("far") else -1)},
    }
    rises |= {"power": {"exponent": pick(0.5, 2)}, "table": {"curve": RISE_TABLE}, "quadratic": {}}
    rises |= {"formula": {}}
    unit |= next({"rise": rise} | keys for rise, keys in rises.items() if has(rise))
    delays = [{"distribution": "exponential", "mean": 0.1}, {"distribution": "uniform", "low": 0, "high": 0.5}]
    draws = {
        "drawn_drives": ("drive", {"distribution": "normal", "mean": 1.6, "std": 0.2, "low": 1.3}),
        "lorentzian": ("drive", {"distribution": "lorentzian", "centre": 5, "half_width": 8, "low": -50, "high": 50}),
        "stalling": ("drive", {"distribution": "uniform", "low": -0.3, "high": 2}),
        "strengths": ("strength", {"distribution": "lognormal", "mean": 0.8, "std": 0.2, "high": 1.1}),
        "drawn_delays": ("delay", delays[rng.integers(2)]),
    }
    config["disorder"] = dict(
        draw for word, draw in draws.items() if has(word) or (has("disorder") and word.endswith("s"))
    )
    if has("spaced") and not has("graph"):
        config["disorder"]["delay"] = {"distribution": "uniform", "low": 0.05, "high": pick(0.06, 0.3, 1.5)}
    _new_draws(has, config["disorder"])
    if has("drives") and "drive" not in config["disorder"]:
        unit["drive"] = rng.choice([1.5, 1.75, 2], size).tolist()
    elif rng.random() < 0.5 and "drive" not in config["disorder"]:
        unit["drive"] = 2.0
    if has("excitable"):
        unit["drive"], config["disorder"] = (
            0.4,
            {key: draw for key, draw in config["disorder"].items() if key != "drive"},
        )
    optional = {"retain": {"retain": pick(0.5, 1)}, "refractory": {"refractory": pick(0.1, 0.2)}}
    optional |= {"tail": {"reset_tail": 0.2, "reset_width": pick(0.1, 0.3)}, "floor": {"floor": 0.0}}
    for word, keys in optional.items():
        unit |= keys if has(word) else {}
    if has("power") or has("power_response"):
        unit["floor"] = 0.0


def _formulas(has, rng, config, size):
    """x stays of the order of 1, as do its periods, so that the other words keep their meaning."""
    unit, variables, parameters, on_firing, on_pulse = config["unit"], {}, {}, [], []
    flow = "drive * (1 + 0.5 * x^2) - 0.3 * x" + " + 0.3 * sin(5 * t)" * has("forced")
    flow += " + 0.1 * exp(4 * (x - 1)) / (1 + x^2)" * has("steep")
    if has("adapts"):
        parameters |= {"tau": float(rng.choice([0.5, 2])), "d": rng.choice([0.1, 0.2], size).tolist()}
        start = {"distribution": "uniform", "low": 0, "high": 0.2}
        variables["u"] = {"start": start, "flow": "(0.3 * x - u) / tau" if has("formula") else "-u * (1 + u) / tau"}
        flow, on_firing = f"{flow} - u", ["u += d"]
    if has("conductance"):
        variables["g"], flow = {"flow": "-g / 0.3"}, f"{flow} + g * (2 - x)"
        on_pulse += ["g += w_plus; x += w_minus + 0.1 * w_plus / pulses"]
    if has("moving"):
        variables["h"], unit["threshold"] = {"start": 1.1, "flow": "(1 - h) / 0.5"}, "h"
        on_firing += ["h += 0.2"]
    if has("strong") or has("sender"):
        variables["r"] = {"start": 1, "flow": "(1 - r) / 0.7"}
        on_firing += ["strength = r" if has("sender") else "strength = sqrt(r)", "r *= 0.6"]
    on_pulse += ["phase += w * sin(pi * phase)^2"] * has("phase_rule")
    if has("chance"):
        on_firing += ["x = 0.1 * uniform() + 0.01 * min(exponential(), 3)"]
        on_pulse += ["x += 0.02 * w * tanh(normal())" if on_pulse else "x += w * (1 + 0.1 * tanh(normal()))"]
    unit |= ({"flow": flow} if has("formula") else {}) | ({"on_firing": "; ".join(on_firing)} if on_firing else {})
    config["coupling"] |= {"on_pulse": "; ".join(on_pulse)} if on_pulse else {}
    config["coupling"] |= {"in_turn": True} if has("in_turn") else {}
    config |= {"parameters": parameters, "variables": variables}
    if watched := config["record"].get("observables"):
        kept = [name for name in watched if not (has("formula") and name == "order_parameter")]
        config["record"]["observables"] = [*kept, *variables]


def _further_noise(has, rng, config, size):
    if has("own_rates"):
        config["noise"]["rate"] = (config["noise"]["rate"] * rng.choice([0, 0.5, 1, 2], size)).tolist()
    if has("sources"):
        drawn = (
            {"distribution": "exponential", "mean": 0.02}
            if has("excitable")
            else {"distribution": "choice", "values": [-0.2, -0.1]}
        )
        second = {"rate": 2.0, "weight": drawn if has("drawn_source") else 0.125 if has("excitable") else -0.125}
        config["noise"] = [config["noise"], second | ({"units": [0, size - 1]} if has("own_rates") else {})]
    if has("noise_steps"):
        end = config["run"]["max_time"]
        config["stimulus"].append(
            {"times": [0.2 * end, 0.4 * end, 0.7 * end], "noise": rng.choice([0, 0, 0.5, 3], 3).tolist()}
        )
        some = {"times": [0.1, 0.25], "noise": [0, 2], "units": list(range(0, size, 2))}
        config["stimulus"].append(some | ({"period": 0.45} if has("repeats") else {}))


def noise_kind(seed):
    """A random kind with several sources of noise, rates for each unit, or steps of the rates."""
    rng = np.random.default_rng(seed)
    words = [field_kind, window_kind, formula_kind, tangent_kind][seed % 4](seed).split()
    may_rest = "positive" in words and not {"phase_response", "phase_rule"} & set(words)
    words += ["refractory", "excitable"] * (may_rest and rng.random() < 0.6)
    options = "sources sources drawn_source own_rates noise_steps noise_steps observed"
    return " ".join([*words, "noise", *(word for word in options.split() if rng.random() < 0.5)])


def measured_kind(seed):
    """A random kind with rounds of synchrony, observables as formulas, or a network that must be connected."""
    rng = np.random.default_rng(seed)
    fast = kind_for(rng.choice(["lockstep", "mean_field", "keyed", "dense", "windows"]), seed)
    words = [fast, field_kind(seed), formula_kind(seed), "all_to_all leaky positive absorb"][seed % 4].split()
    words += ["connected"] * bool({"random_in", "random_chance", "rewired", "geometric"} & set(words))
    words += ["rounds", rng.choice(["", "spread"])] * ("lyapunov" not in words and rng.random() < 0.6)
    return " ".join([*words, "observed", "times" * ("strobe" not in words)])


def formula_kind(seed):
    """A random kind with formulas or rules, on any network and with any other option that goes with them."""
    rng = np.random.default_rng(seed)
    rises = ["formula"] * 7 + ["linear", "leaky positive", "leaky", "log", "power", "table", "quadratic"]
    rise, has_exponents = rng.choice(rises), rng.random() < 0.25
    networks = ["pair", "graph small", "all_to_all small", "graph", "lattice", "all_to_all", "random_in"]
    networks += ["lattice windows", "graph windows", "random_in windows two_kinds"] * (not has_exponents)
    pulses = ["", "", "chance", "conductance" if rise == "formula" else "phase_rule" * (rise != "leaky")]
    pulses += [rng.choice(["alpha", "exponential", "square"][: 3 - has_exponents])] * (rise[:2] in ("fo", "li", "le"))
    words = [rise, rng.choice(networks), rng.choice(pulses), rng.choice(["", "strong", "sender", "release"])]
    options = "adapts adapts in_turn refractory inhibit noise kick step gain units lossy strengths absorb times"
    options += " forced steep moving" * (rise == "formula") + " delay delay many_delays" * ("windows" not in words[1])
    if has_exponents:
        words += ["lyapunov", "small"]
    else:
        options += " cap floor retain no_chain proportional repeats" + " tail" * (rise[:2] in ("fo", "li", "le"))
        words += map(rng.choice, (["", "", "", "", "synchrony", "locked", "periodic"], [*[""] * 8, "first"]))
    options = options.replace(" repeats", "") if {"locked", "periodic"} & set(words) else options
    options = options.replace(" cap", "") if words[2] in ("alpha", "exponential", "square") else options
    return " ".join(words + [word for word in options.split() if rng.random() < 0.22])


def random_model(kind, seed):
    rng, has = np.random.default_rng(seed), set(kind.split()).__contains__
    config = {"network": {}, "unit": {}, "coupling": {}, "initial": {"variable": "phase" if has("phase") else "state"}}
    size, inputs = _network(has, rng, config)
    _coupling(has, rng, config["coupling"], inputs)
    _unit(has, rng, config, size)
    if (rng.random() < 0.5 or has("ties")) and (has("linear") or has("leaky")) and not has("phase"):
        config["initial"]["values"] = (rng.integers(0, 20, (3, size)) / 20).tolist()  # a start full of ties
    stop = "locked" if has("locked") else "synchrony" if has("synchrony") or has("spread") else "time"
    stop = "periodic" if has("periodic") else stop
    if has("noise"):
        kick = {"distribution": "normal", "mean": 0.1, "std": 0.2} if has("drawn_kicks") else 0.25
        config["noise"] = {"rate": 3.0 if has("excitable") else 1.0, "weight": kick}
    max_time = 0.6 if has("wide") else 0.8 if has("alpha") and size > 30 else 2.5 if size > 2 else 6.0
    max_time = 1.0 if has("formula") and size > 30 else max_time  # NumPy expands all units at each instant.
    config["run"] = {
        "realizations": 3,
        "seed": int(rng.integers(1 << 62)),
        "max_time": max_time,
        "stop": stop,
        "runaway": 30,
    }
    config["run"] |= ({"spread": 1.3} if has("spread") else {}) | ({"in_flight": 10**6} if has("flight") else {})
    config["record"] = {
        "units": has("units"),
        "spikes": True,
        "events": True,
        "final_state": True,
        "after": float(rng.choice([0, 0.5])),
    }
    watched = OBSERVABLES[:-1] if has("all_to_all") else OBSERVABLES
    watched = watched + ["resources"] * ("release" in config["coupling"])
    # No transient, in which a vector that is wiped out would be drawn again at a time of the back end's choosing.
    config["record"] |= {"lyapunov": min(size, 3), "after": 0} if has("lyapunov") else {}
    config["stimulus"] = _stimuli(has, rng, size)
    if has("times"):
        config["record"] |= {"observables": watched, "times": [0, 0.35, 0.5, 2, 2.5, 9]}
    if has("strobe"):
        config["record"] |= {"observables": watched, "strobe": 1}
    _formulas(has, rng, config, size)
    _further_noise(has, rng, config, size)
    config["run"] |= {"rounds": 2, "stop": "synchrony"} if has("rounds") else {}
    config["network"] |= {"connected": True} if has("connected") else {}
    if has("observed") and "observables" in config["record"]:
        config["parameters"] |= {"mass": {"distribution": "uniform", "low": 1, "high": 2}, "power": 2}
        config["observables"] = {
            "centre": "sum(mass * x^power) / sum(mass) + t",
            "range": "max(x - mean(x)) - min(drive)",
        }
        config["observables"] |= {f"mean_{name}": f"mean({name})" for name in config["variables"]}
        config["observables"] |= {} if has("formula") else {"second": "mean(cos(4 * pi * phase))"}
    return config


def field_kind(seed):
    """A random kind with noise, lost pulses, drawn networks, or the stop rules and records that go with them."""
    rng = np.random.default_rng(seed)
    rise = rng.choice(["linear", "leaky positive", "leaky positive", "leaky", "log", "power", "quadratic"])
    pulses = ["", "", "phase_response" * (rise != "leaky")] + ["square", "alpha", "exponential"] * (
        rise[:2] in ("li", "le")
    )
    networks = "lattice graph all_to_all all_to_all pair random_in random_out random_chance rewired shortcuts geometric"
    words = [rise, rng.choice(networks.split()), rng.choice(pulses)]
    words.append(
        rng.choice(["", "delay", "many_delays", "drawn_delays", "windows refractory"][: 4 + (words[1] != "all_to_all")])
    )
    words += map(rng.choice, (["", "", "periodic", "spread"], ["", "", "times", "strobe"], ["", "", "", "first"]))
    options = "noise noise drawn_kicks lossy lossy units large refractory inhibit absorb strengths self_links total"
    return " ".join(words + [word for word in options.split() if rng.random() < 0.3])
