// CommonJS, so that a peer can be loaded without waiting, from the sources as from the build. The
// name is a variable so that an app's bundler does not demand a peer that the app does not use.
function requirePeer(name: string): unknown {
  try {
    require.resolve(name)
  } catch {
    return undefined
  }
  return require(name)
}

export = requirePeer
