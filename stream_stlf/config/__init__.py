"""The configuration: one TOML file, overridden by STLF_* variables and by flags."""

from stream_stlf.config.loading import build_config, load_config
from stream_stlf.config.mqtt import MqttSettings
from stream_stlf.config.schema import Config, Limits, SeriesSettings

__all__ = ["Config", "Limits", "MqttSettings", "SeriesSettings", "build_config", "load_config"]
