// Package urls tells a URL from a path.
package urls

import "strings"

// Is reports whether a location is a URL, of any scheme.
func Is(location string) bool { return Scheme(location) != "" }

// Scheme returns a URL's scheme in lower case, or "" for a path. "s3:/data" has
// one, as it is what path libraries make of "s3://data".
func Scheme(location string) string {
	scheme, rest, found := strings.Cut(location, ":/")
	scheme = strings.ToLower(scheme)
	switch {
	case !found || len(scheme) < 2: // one letter is a drive
	case strings.Trim(scheme, "abcdefghijklmnopqrstuvwxyz0123456789+.-") != "":
	case strings.HasPrefix(rest, "/"), scheme == "s3", scheme == "gs", scheme == "http", scheme == "https":
		return scheme
	}
	return ""
}

// HasPassword reports whether text holds a URL such as s3://key:secret@bucket, which no message may repeat.
func HasPassword(text string) bool {
	_, rest, _ := strings.Cut(text, "://")
	host, _, _ := strings.Cut(rest, "/") // a secret may have slashes
	return strings.Contains(host, ":") && strings.Contains(rest, "@")
}
