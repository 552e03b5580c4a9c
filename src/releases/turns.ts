const MAX_WAITING = 10_000

/** Lets `width` pieces of work run at once. The others wait in order of arrival. */
export function takingTurns(width: number) {
  const waiting: (() => void)[] = []
  let running = 0
  return async <Result>(work: () => Promise<Result>): Promise<Result> => {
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
