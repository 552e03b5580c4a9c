import { MB, median, megabytes, whole } from '../support/numbers.js'

// Resident memory swings with each collection, so "level" needs some slack.
const DRIFT = 15 * MB

function rssByQuarter(samples) {
  const edge = (quarter) => (samples.length * quarter) / 4
  return [0, 1, 2, 3].map((quarter) => {
    const part = samples.slice(Math.floor(edge(quarter)), Math.ceil(edge(quarter + 1)))
    return median(part.map((sample) => sample.rss))
  })
}

/** Each promise of the soak, with whether it held and the figures behind that. */
export function judge({ allowance, missing, counts, before, samples, after }) {
  const quarters = rssByQuarter(samples)
  const peakCache = Math.max(...samples.map((sample) => sample.cache.bytes))
  const peakDescriptors = Math.max(...samples.map((sample) => sample.descriptors))
  return [
    {
      promise: 'Every body is one whole, current version',
      held: counts.faults === 0 && counts.bodies > 0,
      figures: `${whole(counts.bodies)} bodies, ${megabytes(counts.bytes)}, ${whole(counts.changes)} file changes, ${whole(counts.faults)} faults`,
    },
    {
      promise: 'Every missing URL gets a 404',
      held: counts.missing === missing,
      figures: `${whole(counts.missing)} of ${whole(missing)}`,
    },
    {
      promise: 'No error is logged',
      held: after.errors === 0,
      figures: `${whole(after.errors)} errors, ${whole(counts.aborts)} aborts`,
    },
    {
      promise: 'Descriptors return to their starting count',
      held: after.descriptors <= before.descriptors,
      figures: `${before.descriptors} before, ${peakDescriptors} at most, ${after.descriptors} after`,
    },
    {
      promise: 'The cache stays within maxSize',
      held: peakCache <= allowance.cache,
      figures: `${megabytes(peakCache)} at most; ${whole(after.cache.hits)} hits, ${whole(after.cache.misses)} misses`,
    },
    {
      promise: `Resident memory never passes ${megabytes(allowance.resident)}`,
      held: after.peakRss <= allowance.resident,
      figures: `${megabytes(before.rss)} before, ${megabytes(after.peakRss)} at the peak`,
    },
    {
      promise: 'Resident memory levels off',
      held: quarters[3] <= Math.max(quarters[1], quarters[2]) + DRIFT,
      figures: `median by quarter: ${quarters.map(megabytes).join(', ')}`,
    },
  ]
}
