"""Every kind of alarm, in words that say what to do."""

from gateway.core.model.limit import LimitSource
from gateway.core.model.signals import MeterFault

MESSAGES = {
    "stale": "No fresh {subject} reading. {detail} Check the meter, its link and the topic.",
    "implausible": "The {subject} meter counts as none, since {detail} It is believed again once "
    "it reads soundly.",
    "overload": "{subject} is near its limit, so charging has been cut. If this lasts, shed other "
    "load or start another set.",
    "frequency": "The frequency fell, so charging has been shed. It returns by itself after "
    "healthy readings; if the sensor has failed, publish to shed/reset.",
    "uncontrolled": "Chargers that cannot be controlled ({detail}) may draw more than {subject} "
    "allows, so the others get nothing. Reconnect them, or switch them off and remove them from "
    "the settings.",
    "no_defaults": "Chargers out of reach ({detail}) take so much of {subject} that the others "
    "have no default current. Reconnect them, or remove them from the settings.",
    "blackout": "Many chargers have rebooted together, and the station's meter does not rule out "
    "a blackout. Charging is being restored gradually; nothing need be done.",
    "offline": "{subject} is offline and runs on its last profiles. Check its power and network.",
    "silent": "{subject} does not answer commands. Restart it if this lasts.",
    "refuses_profiles": "{subject} refuses every kind of default profile, so it counts at full "
    "power. Turn on its smart charging, or set its quirks; then send it the relearn command.",
    "ignores_profiles": "{subject} accepts default profiles and ignores them, so it counts at full "
    "power. Turn on its smart charging or update it; then send it the relearn command.",
    "disobedient": "{subject} draws more than its limit, so it counts at full power. Check its "
    "max_a and smart-charging settings; then send it the relearn command.",
    "profile_refused": "{subject} has refused a profile, since {detail}. It keeps its last limits "
    "while another is tried. If this lasts, check its smart-charging settings.",
    "discharge_refused": "{subject} has refused to discharge, so this car is only charged. Turn "
    "on its V2X and a second stack level, or set v2g = false.",
    "phases": "{subject} charges on three phases, and now counts so, though its settings say one. "
    "Set phases = 3. If it has only one, check max_a and send it the relearn command.",
    "forgets_profiles": "{subject} drew more than its profiles allow while it was offline, so it "
    "now counts at full power whenever it is. Give it a safe limit in its installer's menu, and "
    "set quirks.forgets_profiles = true.",
    "stops_at_zero": "{subject} ends its transaction at a limit of 0, so it is no longer paused "
    "but for safety. Set quirks.never_pause = true, and a default_a of at least min_a.",
    "clock": "{subject}'s clock is wrong, so it gets only steady limits. Set its time or zone.",
    "connectors": "{subject} reports {detail} connectors. If so, set connectors = {detail}.",
    "fault": "{subject} reports a fault ({detail}). Inspect it, then reset it.",
    "meter": "{subject}'s energy register disagrees with its power over a hundredfold. If it "
    "counts kWh as Wh, set quirks.energy_scale = 1000.",
    "asleep": "The car at {subject} takes no current. Ask its driver to unlock or replug it.",
    "shortfall": "The car at {subject} will not get all it asked for, because of {detail}. Tell "
    "its driver, or make more room if you can.",
    "protocol": '{subject} sends OCPP 1.6 messages on a 2.x link. Set quirks.protocol = "1.6".',
    "store": "The database cannot be written ({detail}). No transaction is acknowledged and no "
    "limit is raised. Free space, or replace the disk and restore a backup.",
    "planner": "Planning failed ({detail}). Cars charge steadily within the limits; send the log "
    "to the maintainers.",
    "power_flow": "The feeder's power flow failed ({detail}). The last safe limits stay; check "
    "the feeder's settings and the demand readings.",
    "broker": "The MQTT broker at {subject} cannot be reached ({detail}). Charging goes on without "
    "the measurements that it brings; start the broker or mend [mqtt].",
    "gateway_clock": "The gateway's clock is not believed, since {detail}. It counts on from "
    "there. Set the system's time, or set site.trust_clock if it is right.",
    "settings": "The old settings stay in force. Mend this and reload: {detail}",
    "overridden": "{subject} was adopted on the dashboard and is in site.toml too, so the file's "
    "settings apply. Retire it on the dashboard, or take it out of the file.",
    "notices": "Notices to {subject} have been waiting since {detail}, and will be sent when it "
    "answers. Check the internet link and that URL.",
}
# Of a shortfall.
CAUSES = {
    LimitSource.SUPPLY: "the limit on {supply}",
    LimitSource.PHASE: "the limit on {supply} {phase}",
    LimitSource.SUPPLY_METER: "the limit on {supply}",
    LimitSource.STATION: "the station's max_load_kw",
    LimitSource.FALLBACK: "fallback_ev_kw",
    LimitSource.FREQUENCY: "a shed for low frequency",
    LimitSource.OPERATOR: "the cap on the whole fleet, or planned work",
    LimitSource.FEEDER: "the limit on {supply}",
}
METER_FAULTS = {
    MeterFault.BELOW_CARS: "it reads less than the cars behind it; check that it measures them, "
    "and its scale",
    MeterFault.UNRESPONSIVE: "it does not follow large changes in the cars' power; check whether "
    "it is frozen, or leaves them out",
    MeterFault.TOO_LARGE: "it reads far too much; if it sends watts, set its scale to 0.001",
    MeterFault.TOO_SMALL: "it reads far too little; if it sends megawatts, set its scale to 1000",
}
