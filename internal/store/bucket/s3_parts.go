package bucket

import (
	"context"
	"crypto/md5"
	"encoding/base64"
	"io"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/rqmf/rqmf/internal/base/parallel"
)

// Tests lower these.
var (
	// mostInOneRequest is a little under S3's 5 GiB, as Cloudflare's limit is.
	mostInOneRequest int64 = 5e9
	leastPart        int64 = 128 << 20
)

const (
	mostParts     = 10_000
	partsInFlight = 4
	abortLimit    = 10 * time.Second
)

// An upload is a draft's parts on the server. They are billed until it is completed or aborted.
type upload struct {
	id        *string
	parts     []types.CompletedPart
	completed bool
}

func (d *s3Draft) inParts() bool { return d.size > mostInOneRequest }

// withoutTrailer keeps the SDK from sending its own checksum, in a form that not every server understands.
func withoutTrailer(o *s3.Options) {
	o.RequestChecksumCalculation = aws.RequestChecksumCalculationWhenRequired
}

// sendParts does nothing if they are there already, so another condition costs only one request.
func (d *s3Draft) sendParts() error {
	if d.upload.parts != nil {
		return nil
	}
	d.abort()
	key := new(d.key(d.name))
	err := d.do(d.ctx, func(api *s3.Client) error {
		answer, err := api.CreateMultipartUpload(d.ctx, &s3.CreateMultipartUploadInput{Bucket: &d.bucket, Key: key, Metadata: d.metadata()}, withoutTrailer)
		if err == nil {
			d.upload.id = answer.UploadId
		}
		return err
	})
	if err != nil {
		return err
	}
	each := max(leastPart, d.size/mostParts+1)
	parts := make([]types.CompletedPart, (d.size+each-1)/each)
	err = parallel.For(len(parts), partsInFlight, func(i int) error {
		start := int64(i) * each
		length, sum := min(each, d.size-start), md5.New()
		if _, err := io.Copy(sum, io.NewSectionReader(d.content(), start, length)); err != nil {
			return err
		}
		parts[i].PartNumber = new(int32(i + 1))
		return d.do(d.ctx, func(api *s3.Client) error {
			answer, err := api.UploadPart(d.ctx, &s3.UploadPartInput{
				Bucket: &d.bucket, Key: key, UploadId: d.upload.id, PartNumber: parts[i].PartNumber,
				Body: io.NewSectionReader(d.content(), start, length), ContentLength: &length,
				ContentMD5: new(base64.StdEncoding.EncodeToString(sum.Sum(nil))),
			}, withoutTrailer)
			if err == nil {
				parts[i].ETag = answer.ETag
			}
			return err
		})
	})
	if err == nil {
		d.upload.parts = parts
	}
	return err
}

func (d *s3Draft) complete(api *s3.Client, c condition) error {
	_, err := api.CompleteMultipartUpload(d.ctx, &s3.CompleteMultipartUploadInput{
		Bucket: &d.bucket, Key: new(d.key(d.name)), UploadId: d.upload.id, IfMatch: c.ifMatch, IfNoneMatch: c.ifNoneMatch,
		MultipartUpload: &types.CompletedMultipartUpload{Parts: d.upload.parts},
	}, withoutTrailer)
	d.upload.completed = err == nil
	return err
}

// abort frees the parts of an upload that was not completed, even after an interrupt.
func (d *s3Draft) abort() {
	if d.upload.id != nil && !d.upload.completed {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(d.ctx), abortLimit)
		defer cancel()
		_ = d.do(ctx, func(api *s3.Client) error { // what is left is for the bucket's lifecycle rule
			_, err := api.AbortMultipartUpload(ctx, &s3.AbortMultipartUploadInput{Bucket: &d.bucket, Key: new(d.key(d.name)), UploadId: d.upload.id})
			return err
		})
	}
	d.upload = upload{}
}
