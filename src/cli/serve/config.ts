import { readFile } from 'node:fs/promises'
import { extname, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { configRulesKey } from '../../options/built-sites.js'
import { reasonOf } from '../reason.js'
import { assertUtf8, decode, parseJson } from './config-text.js'
import { refuseForeignConfig } from './foreign-config.js'
import { readNetlifyToml } from './netlify-toml.js'

export type Options = Record<string, unknown>

const MODULE_EXTENSIONS = ['.js', '.mjs', '.cjs']

export function isGroup(value: unknown): value is Options {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** The options in a config file, with its `setup` among them. The plugin checks their values. */
export async function loadConfig(file: string): Promise<Options> {
  try {
    const options = await read(resolve(file))
    if (!isGroup(options)) {
      throw new Error('it must hold an object of options, which a module exports as its default')
    }
    if (options.setup !== undefined && typeof options.setup !== 'function') {
      throw new Error('"setup" must be a function, which a .js config can export')
    }
    refuseForeignConfig(options)
    return options
  } catch (error) {
    throw new Error(`Cannot load the config "${file}": ${reasonOf(error)}`)
  }
}

async function read(file: string): Promise<unknown> {
  const extension = extname(file).toLowerCase()
  if (extension === '.json') return parseJson(await readFile(file))
  if (extension === '.toml') {
    const { root, rules } = await readNetlifyToml(decode(await readFile(file)).text, file)
    return { root, hostFiles: 'netlify', list: false, [configRulesKey]: rules }
  }
  if (!MODULE_EXTENSIONS.includes(extension)) {
    throw new Error(`its name must end in .json, .toml, ${MODULE_EXTENSIONS.join(', ')}`)
  }
  assertUtf8(await readFile(file))
  const { setup, ...others }: Options = await import(pathToFileURL(file).href)
  if (setup === undefined) return others.default
  if (Object.keys(others).length === 0) return { setup }
  return isGroup(others.default) && { ...others.default, setup }
}
