package bucket

import "strings"

// IsURL reports whether a location is a URL, of any scheme. So is "s3:/data",
// which is what path libraries make of "s3://data".
func IsURL(location string) bool {
	_, isURL := schemeOf(location)
	return isURL
}

func schemeOf(location string) (scheme string, isURL bool) {
	scheme, rest, _ := strings.Cut(location, ":/")
	scheme = strings.ToLower(scheme)
	// One letter is a drive.
	if len(scheme) < 2 || len(scheme) == len(location) || strings.Trim(scheme, "abcdefghijklmnopqrstuvwxyz0123456789+.-") != "" {
		return "", false
	}
	return scheme, strings.HasPrefix(rest, "/") || scheme == "s3" || scheme == "gs" || strings.HasPrefix(scheme, "http")
}
