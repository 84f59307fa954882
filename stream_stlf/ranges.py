"""The values that a measurement can have, whether it comes in a message or in a file."""

MAX_LOAD = 1e15  # beyond any grid in watts, yet below the 3.4e38 that devices send for "no value"
# Wide, to stop only codes such as -9999. A temperature in Fahrenheit gets through, and the forecaster converts it.
WEATHER_RANGES = {
    "temperature": (-100.0, 150.0),
    "humidity": (-10.0, 200.0),
    "irradiance": (-100.0, 3000.0),
    "wind_speed": (-10.0, 300.0),
}
