import { importPeer } from "../../protocol/optional-peer.js";
import { type Bucket, objectStore } from "./object-store.js";
import type { ReadableStore } from "./store.js";

/** `s3://bucket/prefix`, with the AWS SDK's own credentials and settings. It needs `@aws-sdk/client-s3`. */
export function s3Store(url: string): ReadableStore {
  return objectStore(url, "s3", openBucket);
}

async function openBucket(Bucket: string): Promise<Bucket> {
  const { S3 } = await importPeer("@aws-sdk/client-s3", "S3", () => import("@aws-sdk/client-s3"));
  const { AWS_ENDPOINT_URL_S3, AWS_ENDPOINT_URL, AWS_REGION, AWS_DEFAULT_REGION } = process.env;
  const isCompatible = Boolean(AWS_ENDPOINT_URL_S3 || AWS_ENDPOINT_URL);
  const client = new S3({
    // The SDK ignores the second variable, which the AWS command line reads. Most other stores have no regions.
    region: AWS_REGION || AWS_DEFAULT_REGION || (isCompatible && !process.env.AWS_PROFILE ? "us-east-1" : undefined),
    followRegionRedirects: !isCompatible,
    // Other stores seldom answer at `bucket.host`, and some refuse the newer checksum headers.
    ...(isCompatible && {
      forcePathStyle: true,
      requestChecksumCalculation: "WHEN_REQUIRED",
      responseChecksumValidation: "WHEN_REQUIRED",
    }),
  });
  return {
    put: (Key, Body, abortSignal) => client.putObject({ Bucket, Key, Body }, { abortSignal }),
    async get(Key, abortSignal) {
      const { Body } = await client.getObject({ Bucket, Key }, { abortSignal });
      return (await Body?.transformToByteArray()) ?? new Uint8Array();
    },
    async page(Prefix, ContinuationToken, abortSignal) {
      const page = await client.listObjectsV2({ Bucket, Prefix, ContinuationToken }, { abortSignal });
      return { keys: page.Contents?.flatMap(({ Key }) => Key ?? []) ?? [], next: page.NextContinuationToken };
    },
    isUnpermitted: (error) => error instanceof Error && error.name === "AccessDenied",
  };
}
