// Numbers, times and states as a dispatcher reads them.

export const MINUTE = 60e3;
export const HOUR = 60 * MINUTE;
export const NEAR_HOURS = 48; // as far as the fleet page and the concerns look
export const UNKNOWN = "–";

// Most pressing first. An alarm is happening, while a danger is only forecast.
export const CONCERNS = {
  above_limit_now: { label: "Over limit now", tone: "alarm" },
  below_limit_now: { label: "Past low limit now", tone: "alarm" },
  above_limit: { label: "Overload risk", tone: "danger" },
  below_limit: { label: "Low-limit risk", tone: "danger" },
  drifting: { label: "Drifting", tone: "warning" },
  stale: { label: "Stale", tone: "warning" },
  degraded: { label: "Degraded", tone: "quiet" },
  warming_up: { label: "Warming up", tone: "quiet" },
};

export const WEATHER = {
  temperature: { label: "Temperature", unit: "°C" },
  humidity: { label: "Humidity", unit: "%" },
  irradiance: { label: "Irradiance", unit: "W/m²" },
  wind_speed: { label: "Wind speed", unit: "m/s" },
};

/** Three or four figures, with as many decimals as a value the size of `scale` would have. */
export function amount(value, unit, scale = value) {
  if (value == null) return UNKNOWN;
  const decimals = Math.min(Math.max(Math.ceil(2.5 - Math.log10(Math.abs(scale) || 1)), 0), 6);
  const rounded = Number(value.toFixed(decimals)) || 0; // never "-0"
  const text = rounded.toLocaleString("en-GB", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
  return unit ? `${text} ${unit}` : text;
}

export const roundsToZero = (value, scale) => !/[1-9]/.test(amount(value, null, scale));
export const signed = (value, unit, scale = value) =>
  (value > 0 && !roundsToZero(value, scale) ? "+" : "") + amount(value, unit, scale);
export const count = (number) => number.toLocaleString("en-GB");
export const counted = (number, one, many = `${one}s`) => `${count(number)} ${number === 1 ? one : many}`;
export const percent = (share) => (share == null ? UNKNOWN : `${Math.round(100 * share)}%`);
export const energyUnit = (unit) => unit && (/^[kMG]?(W|VA|VAr|var)$/.test(unit) ? `${unit}h` : `${unit}·h`);

export const NEGLIGIBLE_CHANCE = 0.01;

/** A forecast is never certain, so this does not round to 0% or 100%. */
export function chance(probability) {
  if (probability < NEGLIGIBLE_CHANCE) return "under 1%";
  return probability > 1 - NEGLIGIBLE_CHANCE ? "over 99%" : percent(probability);
}

export function duration(milliseconds) {
  const hours = Math.max(milliseconds, 0) / HOUR;
  if (hours < 1) return `${Math.floor(60 * hours)} min`;
  return hours < 48 ? `${Math.floor(hours)} h` : `${count(Math.floor(hours / 24))} days`;
}

/** The length of a forecast. */
export const lengthInWords = (hours) => (hours > NEAR_HOURS && !(hours % 24) ? `${hours / 24} days` : `${hours} hours`);

export function ago(time, now) {
  const age = new Date(now) - new Date(time);
  if (age <= -MINUTE) return `stamped ${duration(-age)} ahead`;
  return age < MINUTE ? "just now" : `${duration(age)} ago`;
}

/** Whether all the hours of a forecast are over, as after a replay or an import of old readings. */
export const isOver = (origin, now) =>
  origin != null && new Date(now) - new Date(origin) > (NEAR_HOURS + 1) * HOUR;

const clocks = new Map();

/** Writes times in one zone, whatever the browser's own. */
export function clockOf(zone) {
  if (!clocks.has(zone)) clocks.set(zone, makeClock(zone));
  return clocks.get(zone);
}

function makeClock(zone) {
  let format;
  try {
    format = new Intl.DateTimeFormat("en-GB", {
      timeZone: zone, timeZoneName: "short", hourCycle: "h23",
      weekday: "short", year: "numeric", month: "2-digit", day: "2-digit", hour: "2-digit", minute: "2-digit",
    });
  } catch {
    return makeClock("UTC"); // a zone newer than the browser; `zone` then says UTC, so nothing misleads
  }
  const read = (write) => (time) =>
    write(Object.fromEntries(format.formatToParts(new Date(time)).map(({ type, value }) => [type, value])));
  const month = (t) => "JanFebMarAprMayJunJulAugSepOctNovDec".slice(3 * t.month - 3, 3 * t.month);
  const day = (t) => `${t.weekday} ${Number(t.day)} ${month(t)}`;
  const hour = (t) => `${t.hour}:${t.minute} ${t.timeZoneName}`;
  return {
    zone,
    day: read(day),
    hour: read(hour),
    bare: read((t) => `${t.hour}:${t.minute}`),
    short: read((t) => `${t.weekday} ${hour(t)}`),
    long: read((t) => `${day(t)} ${hour(t)}`),
    dated: read((t) => `${day(t)} ${t.year} ${hour(t)}`),
    wall: read((t) => `${t.year}-${t.month}-${t.day} ${t.hour}:${t.minute}`),
  };
}
