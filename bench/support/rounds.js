import { median } from './numbers.js'

/** Runs each entrant once per round, and gives each one's medians, with its slowest and fastest rate. */
export async function alternate(entrants, rounds, run) {
  const runs = entrants.map(() => [])
  for (let round = 0; round < rounds; round++) {
    // Each round starts one entrant later, so that a drifting machine favours none of them.
    for (let turn = 0; turn < entrants.length; turn++) {
      const index = (round + turn) % entrants.length
      runs[index].push(await run(entrants[index]))
    }
  }
  return runs.map((own) => {
    const rates = own.map(({ rate }) => rate)
    const medianOf = (key) => median(own.map((run) => run[key]))
    return {
      rates,
      rate: median(rates),
      slowest: Math.min(...rates),
      fastest: Math.max(...rates),
      p99: medianOf('p99'),
      serverBusy: medianOf('serverBusy'),
      wrkBusy: medianOf('wrkBusy'),
    }
  })
}

/** The median of the ratios within each round, which a machine whose speed wanders upsets least. */
export function ratioOf(ours, theirs) {
  return median(ours.rates.map((rate, round) => rate / theirs.rates[round]))
}
