package main

// version is set for a release with -ldflags "-X main.version=...".
var version = "devel"

func versionText() string { return "rqmf " + version + "\n" }
