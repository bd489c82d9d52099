"""Discovery messages, from which Home Assistant makes a device for each site."""

from central.alerts.config import MqttConfig
from central.alerts.messages import VALID_S

# Home Assistant shows an entity as unknown when its template gives None.
ENTITIES: dict[tuple[str, str], dict[str, object]] = {
    ("sensor", "state"): {
        "name": "Lightning",
        "icon": "mdi:weather-lightning",
        "device_class": "enum",
        "options": ["near", "clear"],
        "value_template": "{{ None if value_json.state == 'unknown' else value_json.state }}",
    },
    ("binary_sensor", "warning"): {
        "name": "Lightning warning",
        "device_class": "safety",
        "value_template": (
            "{{ 'ON' if value_json.warning else 'OFF' if value_json.state == 'clear' else None }}"
        ),
    },
    ("sensor", "distance"): {
        "name": "Last stroke distance",
        "device_class": "distance",
        "unit_of_measurement": "km",
        "value_template": "{{ value_json.last_stroke.distance_km if value_json.last_stroke else None }}",
    },
    ("sensor", "time"): {
        "name": "Last stroke",
        "device_class": "timestamp",
        "value_template": "{{ value_json.last_stroke.time if value_json.last_stroke else None }}",
    },
}


def status_topic(config: MqttConfig) -> str:
    return f"{config.topic}/status"


def site_topic(config: MqttConfig, site_id: str) -> str:
    return f"{config.topic}/site/{site_id}"


def discovery(config: MqttConfig, site_id: str, site_name: str) -> dict[str, dict[str, object]]:
    """The message for each topic."""
    device = f"{config.topic.replace('/', '_')}_{site_id}"
    return {
        f"{config.discovery_topic}/{component}/{device}/{key}/config": {
            **entity,
            "unique_id": f"{device}_{key}",
            "state_topic": site_topic(config, site_id),
            "availability_topic": status_topic(config),
            "expire_after": VALID_S,
            "device": {"identifiers": [device], "name": site_name, "manufacturer": "Sferinet"},
        }
        for (component, key), entity in ENTITIES.items()
    }
