const MAX_WAITING = 10_000

export type InTurn = <Result>(work: () => Promise<Result>) => Promise<Result>

/** Lets `width` pieces of work run at once. The others wait in order of arrival. */
export function takingTurns(width: number): InTurn {
  const waiting: (() => void)[] = []
  let running = 0
  return async (work) => {
    if (waiting.length >= MAX_WAITING) throw new Error('too much work is waiting')
    if (running < width) running++
    else await new Promise<void>((start) => waiting.push(start))
    try {
      return await work()
    } finally {
      const startNext = waiting.shift()
      if (startNext) startNext()
      else running--
    }
  }
}
