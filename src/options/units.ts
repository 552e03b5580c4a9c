import ms from 'ms'
import { wrongValue } from './validate.js'

const SIZE = /^(\d+(?:\.\d+)?) *(?:([kmgt])i?)?b?$/i

export function toBytes(name: string, size: number | string): number {
  if (typeof size === 'number') return Math.floor(Math.min(size, Number.MAX_SAFE_INTEGER))
  const [, count, unit] = SIZE.exec(size.trim()) ?? []
  if (!count) throw wrongValue(name, "a size such as 4096 or '100mb'", size)
  const power = unit ? 'kmgt'.indexOf(unit.toLowerCase()) + 1 : 0
  return Math.floor(Number(count) * 1024 ** power)
}

export function toMilliseconds(name: string, duration: number | string): number {
  if (typeof duration === 'number') return duration
  const parsed: number | undefined = duration ? ms(duration as ms.StringValue) : undefined
  if (parsed === undefined || parsed < 0) {
    throw wrongValue(name, "a duration such as 5000 or '30d'", duration)
  }
  return parsed
}
