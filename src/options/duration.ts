import ms from 'ms'
import { wrongValue } from './validate.js'

const MONTH = 30 * 24 * 60 * 60 * 1000
const SMALL = `zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen
  fifteen sixteen seventeen eighteen nineteen`.split(/\s+/)
const TENS = 'twenty thirty forty fifty sixty seventy eighty ninety'.split(' ')

const IN_WORDS = new RegExp(
  `\\b(?:(${TENS.join('|')})(?:[ -]+(${SMALL.slice(1, 10).join('|')}))?|(${SMALL.join('|')})|an?)\\b`,
  'g',
)
const TERM = /(\d*\.?\d+) *([a-z]+)(?:,? +and +(?=.)|, *(?=.)| *)/gy

/** Reads all that `ms` does, and sums of terms in digits or words: "two weeks and 1 day". */
export function toMilliseconds(name: string, duration: number | string): number {
  if (typeof duration === 'number') return duration
  const text = duration.trim().replace(/\s+/g, ' ').toLowerCase()
  const total = text ? (ms(text as ms.StringValue) ?? sumOfTerms(withDigits(text))) : Number.NaN
  if (total >= 0) return total
  throw wrongValue(name, "a duration such as 5000, '30d' or 'two days'", duration)
}

function withDigits(text: string): string {
  return text.replace(IN_WORDS, (_words, tens?: string, ones?: string, small?: string) => {
    if (tens) return String(20 + 10 * TENS.indexOf(tens) + SMALL.indexOf(ones ?? 'zero'))
    return String(small ? SMALL.indexOf(small) : 1)
  })
}

/** NaN unless the whole text is read. */
function sumOfTerms(text: string): number {
  let total = 0
  let read = 0
  for (const [term, count, unit = ''] of text.matchAll(TERM)) {
    const length = /^(?:months?|mo)$/.test(unit) ? MONTH : ms(`1 ${unit}` as ms.StringValue)
    total += Number(count) * (length ?? Number.NaN)
    read += term.length
  }
  return read === text.length ? total : Number.NaN
}
