import { wrongValue } from './validate.js'

const SIZE = /^(\d+(?:\.\d+)?) *(?:([kmgt])i?)?b?$/i

export function toBytes(name: string, size: number | string): number {
  if (typeof size === 'number') return Math.floor(Math.min(size, Number.MAX_SAFE_INTEGER))
  const [, count, unit] = SIZE.exec(size.trim()) ?? []
  if (!count) throw wrongValue(name, "a size such as 4096 or '100mb'", size)
  const power = unit ? 'kmgt'.indexOf(unit.toLowerCase()) + 1 : 0
  return Math.floor(Number(count) * 1024 ** power)
}
