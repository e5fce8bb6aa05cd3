// Slots as the run's local time, whatever zone the reader is in.

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const WEEKDAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");
const DAYS = settings.dayStarts.length;

const offsetAt = (slot) => settings.offsets.findLast(([from]) => from <= slot) ?? settings.offsets[0];
const dayStart = (day) => settings.dayStarts[day] ?? settings.slots;
const middleOf = (day) => (dayStart(day) + dayStart(day + 1)) / 2;
const dayOf = (slot) => Math.max(settings.dayStarts.findLastIndex((start) => start <= slot), 0);

// A Date whose UTC fields read as the local clock.
function wallClock(slot) {
  return new Date((settings.startSeconds + slot * settings.stepSeconds + offsetAt(slot)[1]) * 1000);
}

const clockText = (slot) => wallClock(slot).toISOString().slice(11, 16);
const weekday = (slot) => WEEKDAYS[wallClock(slot).getUTCDay()];
const dayText = (slot) => `${wallClock(slot).getUTCDate()} ${MONTHS[wallClock(slot).getUTCMonth()]}`;
const dateText = (slot) => `${dayText(slot)} ${wallClock(slot).getUTCFullYear()}`;
const momentText = (slot) => `${dateText(slot)}, ${clockText(slot)} ${offsetAt(slot)[2]}`;

function isoText(slot) {
  const seconds = offsetAt(slot)[1];
  const offset = new Date(Math.abs(seconds) * 1000).toISOString().slice(11, 16);
  return `${wallClock(slot).toISOString().slice(0, 19)}${seconds < 0 ? "-" : "+"}${offset}`;
}

// At most `most` [slot, label] pairs for the days from `first` until `end`.
function timeTicks(first, end, most) {
  const thinned = (ticks) => ticks.filter((_, i) => i % Math.ceil(ticks.length / most) === 0);
  if (end - first <= 2) {
    const apart = [2, 3, 6, 12].find((step) => ((end - first) * 24) / step <= most) ?? 24;
    return range(dayStart(first), dayStart(end))
      .filter((slot) => wallClock(slot) % (apart * 3600e3) < settings.stepSeconds * 1000)
      .map((slot) => [slot, clockText(slot)]);
  }
  const starts = range(first, end).map(dayStart);
  if (end - first <= 92) {
    const label = (slot) => (end - first <= 8 && most > 7 ? `${weekday(slot)} ` : "") + dayText(slot);
    return thinned(starts).map((slot) => [slot, label(slot)]);
  }
  const months = starts.filter((slot) => wallClock(slot).getUTCDate() === 1);
  return thinned(months).map((slot) => [slot, dateText(slot).slice(2)]);
}
