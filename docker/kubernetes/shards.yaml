# One run as four shards, which share a volume and open no port. Set the image, the claim and the
# arguments. When this Job is complete, apply merge.yaml.
apiVersion: batch/v1
kind: Job
metadata:
  name: gpuval-shards
spec:
  completionMode: Indexed
  # The same as the N of --shard I/N below.
  completions: 4
  parallelism: 4
  # A new pod carries on from the parts that the last one finished.
  backoffLimit: 8
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions:
          - type: DisruptionTarget
            status: "True"
      # Exit 2 is bad input, which another try would not mend.
      - action: FailJob
        onExitCodes:
          operator: In
          values: [2]
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: gpuval
          image: gpuval:cpu
          args:
            - evaluate
            - flows.parquet
            - --by=site
            - --seed=1
            - --run-dir=run
            - --shard=$(SHARD)/4
          env:
            - name: SHARD
              valueFrom:
                fieldRef:
                  fieldPath: metadata.annotations['batch.kubernetes.io/job-completion-index']
          resources:
            # gpuval starts a thread for each core of the limit.
            limits:
              cpu: "2"
              memory: 4Gi
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: tmp, mountPath: /tmp }
      volumes:
        # ReadWriteMany, since the pods may be on different nodes.
        - name: data
          persistentVolumeClaim:
            claimName: gpuval-data
        - name: tmp
          emptyDir: {}
